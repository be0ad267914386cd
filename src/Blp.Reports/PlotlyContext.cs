using System.Reflection;
using System.Runtime.CompilerServices;
using System.Runtime.Loader;

namespace Blp.Reports;

/// <summary>Loads Plotly.NET and its own FSharp.Core from this assembly's resources, at the first chart.</summary>
internal sealed class PlotlyContext() : AssemblyLoadContext("Plotly")
{
    // The native tool has them compiled in.
    private static readonly Lazy<Type> Figure = new(() =>
        (RuntimeFeature.IsDynamicCodeSupported ? new PlotlyContext() : Default)
        .LoadFromAssemblyName(new("Blp.Reports.Plotly")).GetType("Blp.Reports.Plotly.Figure", throwOnError: true)!);

    public static string Call(string function, params object[] arguments) =>
        (string)Figure.Value.GetMethod(function)!.Invoke(null, BindingFlags.DoNotWrapExceptions, null, arguments, null)!;

    protected override Assembly? Load(AssemblyName assemblyName)
    {
        using var stream = typeof(PlotlyContext).Assembly.GetManifestResourceStream(assemblyName.Name + ".dll");
        return stream is null ? null : LoadFromStream(stream);
    }
}
