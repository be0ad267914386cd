using Blp.Core;
using Blp.IO;

namespace Blp;

/// <summary>Joins saved results to their data, and checks that neither has changed.</summary>
/// <param name="Path">The results file, for messages.</param>
/// <param name="Run">How to compute.</param>
internal sealed record Reopening(string Path, Run Run)
{
    /// <summary>How the caller says where the table of a key is now.</summary>
    public Func<string, string> Naming { get; init; } = key => "MovedData." + key switch { "data.products" => "Products", "data.agents" => "Agents", "data.pairs" => "Pairs", _ => "Respondents" };

    public Fit Join(Results saved, MovedData moved)
    {
        var (results, job) = Gather(saved, moved);
        Run.Cancellation.ThrowIfCancellationRequested();
        Run.Progress?.Report(new("Checking the data", 0, 1, null));
        Fit fit;
        try
        {
            var inner = Interop.Guard(() => Estimation.reopen(job.Estimator, results.Findings, Unchanged(results, job)));
            fit = new(inner, results with { Findings = inner.Findings }, Run.Threads);
        }
        catch (BlpException e) when (results.Edited is { } edited && e is not LimitException)
        {
            throw Interop.Combine([e, new FileException(Path, Notes.marked(edited))]);
        }

        fit = results is { HasChecksums: false, Edited: null } && Contradiction(fit) is { } sign ? new(fit.Inner, fit.Results.WithEdit(Edits.Warning(Path, sign)), Run.Threads) : fit;
        Run.Progress?.Report(new("Checking the data", 1, 1, null));
        return fit;
    }

    /// <summary>The tables, and the results as they would now be saved: with the place of each table that has moved.</summary>
    private (Results, Job) Gather(Results results, MovedData moved)
    {
        var model = results.Model;
        var given = new Dictionary<string, Table?> { ["data.products"] = moved.Products, ["data.agents"] = moved.Agents, ["data.pairs"] = moved.Pairs };
        var surveys = model.Surveys().Select(own => (Name: model.SurveyName(own), Key: own + "data")).ToList();
        foreach (var (name, rows) in moved.Respondents ?? new Dictionary<string, Table>())
        {
            given[surveys.Find(survey => survey.Name == name).Key
                ?? throw new ModelException("survey.name", $"The fit in {Path} has no survey {Text.quote(name)}.{Text.suggest(name, surveys.Select(survey => survey.Name))}")] = rows;
        }

        var (keys, tables) = (model.PathKeys(), new List<(string Key, Table Rows)>());
        foreach (var (done, key) in keys.Index())
        {
            Run.Cancellation.ThrowIfCancellationRequested();
            Run.Progress?.Report(new("Reading the data", done, keys.Length, null));
            var table = given.GetValueOrDefault(key);
            if (table is not null && !IsRead(results, key))
            {
                throw new ModelException(key, $"The fit in {Path} has no {SurveySettings.Unnumbered(key)}. Remove {Naming(key)}.");
            }

            results = table?.Source is { } source ? results with { Model = results.Model.With(key, source), Held = [.. results.Held.Where(held => held.Key != key)] } : results;
            tables.AddRange((table ?? Saved(results, key)) is { } rows ? [(key, rows)] : []);
        }

        return (results, Job.Of(results.Model, key => tables.Find(each => each.Key == key).Rows?.Inner));
    }

    // Formats 1 and 2 do not say which tables were in memory.
    private static bool IsRead(Results results, string key) =>
        key == "data.products" || results.Format < 3 || results.Model[key] is not null || Array.Exists(results.Held, held => held.Key == key);

    private Table? Saved(Results results, string key)
    {
        if (results.Model.Text(key) is { } file)
        {
            return LentTables.Find(file) is not null || System.IO.Path.Exists(TableFiles.FileOf(file))
                ? Table.LoadFor(results.Model, file, threads: Run.Threads)
                : throw new FileException(file, $"There is no file {file}, which the fit in {Path} was made from. If it has moved, give it as {Naming(key)}.");
        }

        var held = Array.Find(results.Held, each => each.Key == key);
        return held.Rows is not null ? new(held.Rows)
            : held.Key is null && key != "data.products" ? null
            : throw new FileException(Path, $"The fit in {Path} was made from tables in memory. Give the same table when opening it, as {Naming(key)}.");
    }

    private Problem Unchanged(Results results, Job job)
    {
        bool IsSame(Problem problem) => Extent.Hash(job.Estimator, problem) == results.DataHash;
        var spec = job.Spec.ApplyIf(results.Format == 1, SpecModule.asFirstFormat);
        var problem = (job with { Spec = spec }).ToProblem(Run.ToCore());
        if (results.Format == 1 && !IsSame(problem))
        {
            // A fit of format 1 may know Stata's dates and labels, and single-precision ids, by other spellings.
            problem = new Job(spec.Apply(spec.Data.Agents?.Value.Former(), SpecModule.withAgents), job.Estimator, job.Products.Former()).ToProblem(Run.ToCore());
            if (ChangeModule.ofSpec(spec) is { } merger && IsSame(problem) && Counterfactual.check(merger.Value, problem) is { IsError: true } wrong)
            {
                throw new DataException($"The merger in {Path} is wrong. {wrong.ErrorValue.Marked} Then estimate again.");
            }
        }

        if (IsSame(problem))
        {
            return problem;
        }

        // An edited model reads other values too, and its parameters say so better.
        _ = Estimation.reopen(job.Estimator, results.Findings, problem);
        string?[] all = [job.Products.Name, spec.Data.Agents is null ? null : "the agents", spec.Data.Pairs is null ? null : "the pairs", spec.Surveys.Any(survey => survey.Data is not null) ? "the respondents" : null];
        var names = all.OfType<string>();
        throw new DataException(
            $"The data have changed since the fit in {Path} was made: a value that the model reads differs in {string.Join(" or ", names)}, or an earlier Blp misread it. Restore them or estimate again; to simulate a change, use a counterfactual.");
    }

    /// <summary>A figure of the summary that the estimates and the model do not give.</summary>
    private string? Contradiction(Fit fit)
    {
        if (!fit.Inner.Demand.IsComplete || SummaryModule.ofEconomy(EconomyModule.withRuntime(Run.ToCore(), fit.Demand)) is not { IsOk: true, ResultValue: var now })
        {
            return null;
        }

        (string Name, double? Value)[] figures = [("mean_own_elasticity", now.MeanOwnElasticity?.Value), ("mean_outside_diversion", now.MeanOutsideDiversion?.Value), ("mean_markup", now.MeanMarkup?.Value)];
        return Array.Find(figures, figure => fit.Summary.TryGetValue(figure.Name, out var then) && Edits.Differ(figure.Value, then)) is ({ } name, { } value)
            ? $"its {name} is {Grid.Round(fit.Summary[name], 7)}, and its estimates give {Grid.Round(value, 7)}"
            : null;
    }
}
