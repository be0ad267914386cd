using Blp.IO;

namespace Blp.Tests.Combinations;

/// <summary>The estimators' own lists of what they support decide the refusals, the manual's table and the features that the pairs try.</summary>
public sealed class SupportTests : InFolder
{
    /// <summary>Only a later question, or the way that the tool is run, asks for these.</summary>
    private static readonly Core.Feature[] Later = [Core.FeatureModule.restrictionTests, Core.FeatureModule.bootstrap, Core.FeatureModule.checkpoints, Core.FeatureModule.ranks];

    /// <summary>To rewrite the table, run the tests with BLP_ACCEPT_API=1.</summary>
    [Fact]
    public void TheManualsTableIsTheEstimatorsOwn()
    {
        var (path, all) = (Path.Combine(Root, "docs/choosing.md"), Core.Estimators.all);
        static string Cell(Core.Estimator estimator, Core.Feature feature) => estimator.Takes(feature) ? "yes" : estimator.Ignores.Contains(feature) ? "no effect"
            : estimator.Advice.Any(reason => reason.Item1.Equals(feature)) ? "no" : "not built";
        string[] lines =
        [
            $"| feature | {string.Join(" | ", all.Select(each => each.Name))} |",
            "| ---" + string.Concat(all.Select(_ => " | ---")) + " |",
            .. Core.FeatureModule.all.Select(feature => $"| {feature.Title} | {string.Join(" | ", all.Select(each => Cell(each, feature)))} |"),
            "",
            "| under | no | because |",
            "| --- | --- | --- |",
            .. all.SelectMany(each => each.Advice.Where(reason => Cell(each, reason.Item1) == "no").GroupBy(reason => reason.Item2, reason => reason.Item1.Title)
                    .Select(titles => (Row: $"{string.Join("; ", titles)} | {titles.Key.Replace('⟦', '`').Replace('⟧', '`')}", each.Name)))
                .GroupBy(row => row.Row, row => row.Name).Select(names => $"| {string.Join(", ", names)} | {names.Key} |"),
            "",
            "| these work | but not together with | under | because |",
            "| --- | --- | --- | --- |",
            .. all.SelectMany(each => each.Conflicts.Where(pair => each.Takes(pair.Item1) && each.Takes(pair.Item2)).Select(pair => (Pair: pair, each.Name))).GroupBy(row => row.Pair)
                .Select(rows => $"| {rows.Key.Item1.Title} | {rows.Key.Item2.Title} | {string.Join(", ", rows.Select(row => row.Name))} | {rows.Key.Item3} |"),
        ];
        var (page, tables) = (File.ReadAllText(path), string.Join('\n', lines) + "\n");
        if (Environment.GetEnvironmentVariable("BLP_ACCEPT_API") == "1")
        {
            File.WriteAllText(path, page = page[..page.IndexOf("| feature |", StringComparison.Ordinal)] + tables);
        }

        Assert.EndsWith(tables, page);
    }

    [Fact]
    public void ThePairsTryEveryEstimatorAndEveryFeature()
    {
        Assert.Equal(Core.Estimators.all.Select(each => each.Name).Order(), Feature.Methods.Select(method => method.Name).Order());
        var tried = Jobs().SelectMany(each => Core.Estimators.features(each.Job.Estimator, each.Problem));
        Assert.Empty(Core.FeatureModule.all.Except(Later).Except(tried).Select(feature => feature.Title));
    }

    [Fact]
    public void WhatAnEstimatorLacksIsRefusedAndThoseThatItNamesTakeTheModel()
    {
        var named = 0;
        foreach (var (job, problem) in Jobs())
        {
            var lacking = Core.Estimators.features(job.Estimator, problem).Except(job.Estimator.Supports).Except(job.Estimator.Ignores).ToList();

            // Zero sales have a refusal of their own, with its own advice.
            if (lacking is [var feature] && !feature.Equals(Core.FeatureModule.zeroSales))
            {
                var refusal = Assert.ThrowsAny<BlpException>(() => Check(job.Estimator, problem));
                Says(refusal.Message, feature.Title);
                var others = refusal.Settings.Where(setting => setting is ("estimator.method", not null)).Select(setting => EstimatorKeys.Named(setting.Value!.Trim('"')).Read(Settings.Empty)).Skip(1).ToList();
                Assert.NotEmpty(others);
                Assert.All(others, other => Assert.True(other.Takes(feature) || other.Ignores.Contains(feature)));
                named++;
            }
        }

        Assert.InRange(named, 50, int.MaxValue);
    }

    [Fact]
    public void AModelWrittenFromItsSpecIsTheSameModel() => Assert.All(Jobs(), each =>
    {
        var written = ModelSchema.Describe(each.Problem.Given, each.Job.Estimator, each.Problem.File?.Value);
        var again = Job.Read(Toml.Parse(Toml.Write(written), "again.toml").Checked());
        var problem = again.ToProblem(Core.RuntimeModule.standard);
        Assert.Equal(Extent.Hash(each.Job.Estimator, each.Problem), Extent.Hash(again.Estimator, problem));
        Assert.Equal(Toml.Write(written), Toml.Write(ModelSchema.Describe(problem.Given, again.Estimator, problem.File?.Value)));

        // Only a key at its default may go missing.
        Assert.Empty(each.Job.File!.Entries.Select(entry => entry.Key).Except(written.Entries.Select(entry => entry.Key))
            .Except(["data.share", "integration.shared", "supply.form", "estimator.steps"]));
    });

    private static void Check(Core.Estimator estimator, Core.Problem problem) => Interop.Guard(() => Core.Estimation.check(Core.RuntimeModule.standard, estimator, problem));

    /// <summary>Each feature under each estimator, where the file and the data can be read.</summary>
    private List<(Job Job, Core.Problem Problem)> Jobs()
    {
        var sample = new Sample(Folder, 0, 1, 0);
        List<(Job, Core.Problem)> jobs = [];
        foreach (var model in Feature.Methods.SelectMany(method => Feature.All.Select(feature => Trial.Model(sample, Feature.WithNeeds([method, feature])))).OfType<string>())
        {
            try
            {
                var job = Job.Read(ModelFile.Load(Write("model.toml", model)).Settings);
                jobs.Add((job, job.ToProblem(Core.RuntimeModule.standard)));
            }
            catch (BlpException)
            {
                // Such as a key of another method.
            }
        }

        return jobs;
    }
}
