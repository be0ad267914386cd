using System.Reflection;
using System.Text.RegularExpressions;
using Blp.Reports;

namespace Blp.Tests;

public sealed class SurfaceTests
{
    private const BindingFlags Declared = BindingFlags.Public | BindingFlags.Instance | BindingFlags.Static | BindingFlags.DeclaredOnly;
    private static readonly Assembly[] ForCSharp = [typeof(Fit).Assembly, typeof(BlpException).Assembly, typeof(Report).Assembly];
    private static readonly Assembly Core = Assembly.Load("Blp.Core");

    /// <summary>A removed or changed line breaks users' programs. To accept added ones, run the tests with BLP_ACCEPT_API=1.</summary>
    [Fact]
    public void ThePublicSurfaceIsTheRecordedOne()
    {
        var path = Path.Combine(Root, "tests/Blp.Tests/PublicApi.txt");
        var surface = Lines();
        if (Environment.GetEnvironmentVariable("BLP_ACCEPT_API") == "1")
        {
            File.WriteAllLines(path, surface);
        }

        Assert.Empty(File.ReadAllLines(path).Except(surface).Select(line => "removed: " + line).Concat(surface.Except(File.ReadAllLines(path)).Select(line => "added: " + line)));
    }

    /// <summary>The one exception is the passage for F# callers, in the core's namespace.</summary>
    [Fact]
    public void NoFSharpTypeIsInSight() => Assert.DoesNotContain(ForCSharp.SelectMany(Surface).Where(line => !line.StartsWith("Blp.Core.Facade", StringComparison.Ordinal)), line => line.Contains("FSharp") || line.Contains("Blp.Core."));

    [Fact]
    public void EveryEstimatorAndAnalysisOfTheCoreIsReached()
    {
        var functions = Core.GetExportedTypes().SelectMany(type => type.GetMethods(Declared)).Where(method => method.IsStatic).ToList();
        var estimators = functions.Where(method => method.Name == "estimate").Select(method => method.DeclaringType!.Name);
        Assert.Equal(estimators.Order(), typeof(Fit).Assembly.GetExportedTypes().Where(type => type.IsSubclassOf(typeof(Estimator)) && !type.IsAbstract).Select(type => type.Name).Order());

        var analyses = functions.Where(method => method.DeclaringType!.Name != "EconomyModule" && method.GetParameters().Any(p => p.ParameterType.Name == "Economy"));
        var members = typeof(Fit).GetMembers().Select(member => member.Name).ToList();
        Assert.All(analyses.Select(method => method.Name switch { "intervals" => "Bootstrap", "ofEconomy" or "medians" => "Summary", "ofCharacteristic" => "CharacteristicElasticities", "ofAnswer" => "AddUp", "ofChange" => "Simulate", "ofFormula" => "RegressCosts", "table" => "VaryAssumptions", "ofMerger" => "ConcentrationWithin", "find" => "Optimise", "learn" => "ToForecaster", "change" => "WelfareChange", "answers" => "BootstrapDraws", var name => name }),
            name => Assert.Contains(members, member => member.Contains(name, StringComparison.OrdinalIgnoreCase)));
    }

    internal static string[] Lines() =>
        [.. ForCSharp.Append(Core).SelectMany(Surface).Select(line => Regex.Replace(line, @"(\w+\.)+(?=\w)(?<!Blp\.(\w+\.)*)|`\d", "")).Order(StringComparer.Ordinal)];

    /// <summary>False for what the compiler made and no program can name, such as the type of an anonymous record.</summary>
    private static bool CanBeNamed(string name) => name.IndexOfAny(['<', '@', '$']) < 0;

    private static IEnumerable<string> Surface(Assembly assembly) => assembly.GetExportedTypes().Where(type => CanBeNamed(type.FullName!)).SelectMany(type => type.GetMembers(Declared)
        .Where(member => CanBeNamed(member.Name))
        .Where(member => member is not (Type or MethodInfo { Name: "Equals" or "GetHashCode" or "CompareTo" or "op_Equality" or "op_Inequality" }))
        .Where(member => member is not MethodInfo { IsSpecialName: true, Name: ['g' or 's', 'e', 't', '_', ..] })
        .Select(member => $"{type}: {Describe(member)}")
        .Append($"{type} : {type.BaseType}"));

    private static string Describe(MemberInfo member) => member switch
    {
        MethodBase method => $"{(method as MethodInfo)?.ReturnType} {method.Name}({string.Join(", ", method.GetParameters().Select(p => $"{p.ParameterType} {p.Name}{(p.IsOptional ? "?" : "")}"))})".Trim(),
        PropertyInfo property => $"{property.PropertyType} {property.Name}{(property.GetSetMethod() is null ? "" : " settable")}",
        FieldInfo { IsLiteral: true } field => $"{field.Name} = {field.GetRawConstantValue()}",
        _ => member.Name,
    };
}
