using Blp.IO;

namespace Blp.Core;

/// <summary>For F#: files, and the passage of tables and fits between the core and the C# API. A failure is a <see cref="BlpException"/>.</summary>
public static class Facade
{
    /// <summary>Reads a CSV, TSV, Stata, Parquet or Excel file.</summary>
    public static Table LoadTable(string path) => Blp.Table.Load(path).Inner;

    /// <summary>Reopens a results file, with no estimation.</summary>
    public static Fit LoadFit(string path) => Blp.Fit.Load(path).Inner;

    /// <summary>Writes the table in the format that the name ends with.</summary>
    public static void Save(this Table table, string path) => table.ToFacade().Save(path);

    /// <summary>Writes the results file.</summary>
    public static void Save(this Fit fit, string path) => fit.ToFacade().Save(path);

    /// <summary>The same table, for the core.</summary>
    public static Table ToCore(this Blp.Table table) => Given(table).Inner;

    /// <summary>The same fit, for the core.</summary>
    public static Fit ToCore(this Blp.Fit fit) => Given(fit).Inner;

    /// <summary>The same table, for the C# API.</summary>
    public static Blp.Table ToFacade(this Table table) => new(Given(table));

    /// <summary>The same fit with its summary, for the C# API and its reports.</summary>
    public static Blp.Fit ToFacade(this Fit fit)
    {
        var (estimator, problem) = (Given(fit).Estimator, fit.Observed);
        var finished = Interop.Guard(() => Estimation.finish(RuntimeModule.standard, fit));
        var results = Job.Wrap(finished, ModelSchema.Describe(problem.Given, estimator, problem.File?.Value), null, Extent.Hash(estimator, problem));
        return new(finished.Fit, results, null) { Style = new(Wording.FSharp, [estimator.Name]) };
    }
}
