using System.Diagnostics;
using System.Reflection;

namespace Blp.Tests;

/// <summary>What earlier versions wrote still opens, and programs written against them still run.</summary>
public sealed class ReleasedTests : InFolder
{
    private static readonly string Released = Path.Combine(Shared, "released");

    /// <summary>The labels of printed lines whose figures were wrong in a release: the corrections' variance, the position of quantiles, and the bias of the sieve's first step.</summary>
    private static readonly string[] Corrected = ["corrected", "study", "bootstrap", "bounds", "sieve"];

    public static TheoryData<string> Fits => Find("results.json");

    public static TheoryData<string> Models => Find("*.toml");

    public static TheoryData<string> Surfaces => Find("PublicApi.txt");

    public static TheoryData<string> Programs => Find("*.?s");

    [Fact]
    public void AFormatOneFileWithIdleSettingsReopensAndItsModelRunsWithWarnings()
    {
        Assert.Equal(1, (int)Json(Fixture("format1/results.json"))["format_version"]!);
        GivesTheSameElasticities(Fixture("format1/results.json"));
        Says(string.Join('\n', ModelFile.Load(Fixture("format1/model.toml")).Estimate().Warnings), "integration.seed", "integration.shared", "estimator.seed", "data.cluster");
    }

    [SharedTheory]
    [MemberData(nameof(Fits))]
    public void ResultsReopen(string file) => GivesTheSameElasticities(Path.Combine(Released, file));

    [SharedTheory]
    [MemberData(nameof(Models))]
    public void ModelFilesRun(string file)
    {
        var path = Path.Combine(Released, file);
        var (fit, then) = (ModelFile.Load(path).Estimate(), Json(Path.Combine(Path.GetDirectoryName(path)!, "results.json")));
        Assert.Equal((bool)then["converged"]!, fit.Converged);
        Assert.Equal(then["parameters"]!.AsObject().Select(pair => pair.Key), fit.Parameters.Select(p => p.Name));

        // The first release paired these agents' nodes with the wrong tastes.
        if (!file.Contains("node-columns"))
        {
            Close(then["parameters"]!.AsObject().Select(pair => (double)pair.Value!["estimate"]!), fit.Estimates(), 1e-5);
        }
    }

    // The compiler names F#'s anonymous records, and no program can spell those names.
    [SharedTheory]
    [MemberData(nameof(Surfaces))]
    public void ThePublicSurfaceIsKept(string file) =>
        Assert.Empty(File.ReadAllLines(Path.Combine(Released, file)).Where(line => !line.Contains("<>f__AnonymousType")).Except(SurfaceTests.Lines()));

    [SharedTheory]
    [MemberData(nameof(Programs))]
    public void ProgramsCompileAndPrintTheSame(string file)
    {
        var source = Path.Combine(Released, file);
        var libraries = Directory.GetFiles(AppContext.BaseDirectory, "*.dll");
        Array.ForEach(libraries, library => File.Copy(library, At(Path.GetFileName(library))));
        File.Copy(Path.Combine(AppContext.BaseDirectory, "Blp.Tests.runtimeconfig.json"), At("program.runtimeconfig.json"));

        // The compilers are called directly, which takes seconds where a project's restore and build take a minute.
        var fsharp = source.EndsWith(".fs", StringComparison.Ordinal);
        string[] used = fsharp ? ["Blp.Core", "FSharp.Core", "MathNet.Numerics"] : ["Blp.CSharp", "Blp.IO", "Blp.Reports", "Microsoft.Data.Analysis", "Microsoft.ML.DataView"];
        var references = Directory.GetFiles(BuildFact("Framework"), "*.dll").Concat(used.Select(name => At(name + ".dll")));
        string[] usings = ["System", "System.Collections.Generic", "System.IO", "System.Linq", "System.Threading", "System.Threading.Tasks"];
        string[] options = fsharp
            ? ["--noframework", "--targetprofile:netcore", "--nocopyfsharpcore", "--optimize-", "--out:" + At("program.dll")]
            : ["-nullable:enable", $"\"-out:{At("program.dll")}\"", $"\"{Write("Usings.cs", string.Concat(usings.Select(name => $"global using {name};")))}\""];
        string Quoted(string argument) => fsharp ? argument : $"\"{argument}\"";
        File.WriteAllLines(At("arguments"), [.. options, .. references.Select(path => "-r:" + Quoted(path)), Quoted(source)]);
        Dotnet(Path.Combine(BuildFact("Sdk"), fsharp ? "FSharp/fsc.dll" : "Roslyn/bincore/csc.dll"), "@" + At("arguments"));

        static string Comparable(string line) => line.Split(' ')[0] is var label && Corrected.Contains(label) ? label : line;
        Assert.Equal(File.ReadAllLines(source + ".txt").Select(Comparable), Dotnet(At("program.dll")).ReplaceLineEndings("\n").TrimEnd('\n').Split('\n').Select(Comparable));
    }

    private static TheoryData<string> Find(string pattern) =>
        [.. Directory.Exists(Released) ? Directory.GetFiles(Released, pattern, SearchOption.AllDirectories).Select(path => Path.GetRelativePath(Released, path)).Order() : Enumerable.Empty<string>()];

    private static string BuildFact(string key) => typeof(ReleasedTests).Assembly.GetCustomAttributes<AssemblyMetadataAttribute>().Single(fact => fact.Key == key).Value!;

    private static string Dotnet(params string[] args)
    {
        var exit = Finish(Process.Start(new ProcessStartInfo("dotnet", args) { RedirectStandardOutput = true, RedirectStandardError = true })!);
        Assert.True(exit.Status == 0, exit.Out + exit.Error);
        return exit.Out;
    }

    private void GivesTheSameElasticities(string results)
    {
        Succeeds("elasticities", results, "--own", "--out", At("now.csv"));
        var (then, now) = (Table.Load(Path.Combine(Path.GetDirectoryName(results)!, "elasticities.csv")), Table.Load(At("now.csv")));
        Assert.Equal(then.ColumnNames, now.ColumnNames);
        Assert.Contains(then.Numbers("own_elasticity"), double.IsFinite);
        foreach (var column in then.ColumnNames)
        {
            Assert.Equal(then.Numbers(column), now.Numbers(column), (a, b) => a.Equals(b) || Math.Abs(a - b) <= 1e-8 * Math.Max(1, Math.Abs(a)));
        }
    }
}
