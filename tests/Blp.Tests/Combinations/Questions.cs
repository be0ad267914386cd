namespace Blp.Tests.Combinations;

/// <summary>Every question that a fit can be asked.</summary>
internal static class Questions
{
    /// <summary>What went wrong: a crash, or a figure that is missing with no warning. A refusal is no fault.</summary>
    public static IEnumerable<string> Faults(Fit fit, Sample sample, bool slowOnesToo) => Of(fit, sample, slowOnesToo).Select(question =>
    {
        try
        {
            return question.Ask() is Table { Warnings: [] } table && question.Column is { } column && !table.Numbers(column).All(double.IsFinite)
                ? $"{question.Name} has a {column} that is not finite, and no warning"
                : null;
        }
        catch (BlpException)
        {
            return null;
        }
        catch (Exception e)
        {
            return $"{question.Name} crashed: {e}";
        }
    }).OfType<string>();

    private static Forecaster Reloaded(Forecaster forecaster)
    {
        using var stream = new MemoryStream();
        forecaster.Save(stream);
        stream.Position = 0;
        return Forecaster.Load(stream);
    }

    private static IEnumerable<(string Name, string? Column, Func<object?> Ask)> Of(Fit fit, Sample sample, bool slowOnesToo)
    {
        // The table of inside shares has a single market.
        var market = fit.Inner.Problem.Markets is [var only] ? only.Id : sample.Spell("market_ids", 12);
        var product = Products.Where("product_ids", sample.Spell("product_ids", 3));
        string[] firms = [sample.Spell("firm_ids", 1), sample.Spell("firm_ids", 2)];
        var (merger, one) = (Change.None.Merge(firms), fit.Where($"market_ids == '{market}'").WithTotals());
        Table Changed(string column, double factor)
        {
            var rows = fit.Evaluate().Products;
            var markets = rows.Text("market_ids");
            return rows.Where(row => markets[row] == market).Map(column, (value, _) => factor * value);
        }

        (string, string?, Func<object?>) After(string name, Func<Change> change) => (name, "mean_price_change_percent", () => one.Simulate(change()).Summary);
        yield return ("printing", null, fit.ToString);
        yield return ("the rows", null, () => fit.Evaluate().ToTable());
        yield return ("own elasticities", "own_elasticity", one.OwnElasticities);
        yield return ("elasticities", "elasticity", one.Elasticities);
        yield return ("diversion", null, one.Diversion);
        yield return ("markups", "markup", one.Markups);
        yield return ("markups by firm", "markup", () => one.AddUp(one.Markups(), "firm"));
        yield return ("surplus", "consumer_surplus", one.Surplus);
        yield return ("markets", "aggregate_elasticity", one.Markets);
        yield return ("pass-through", "pass_through", one.PassThrough);
        yield return ("pricing pressure", "upp", () => one.PricingPressureOnParties(firms, 0.05));
        yield return ("a statistic", "fitted", () => one.SurveyStatistics(["E[x1 | inside]", "P[second.outside | inside]"]));
        yield return ("savings needed", "saving", () => one.SavingsNeeded(merger));
        yield return ("divestitures", null, () => one.RankDivestitures(merger, "nest_ids"));
        yield return ("group elasticities", "elasticity", () => one.GroupElasticities("firm"));
        yield return ("group diversion", null, () => one.GroupDiversion("firm"));
        yield return ("withdrawal", null, () => one.WithdrawalDiversion());
        yield return ("a characteristic's elasticities", "elasticity", () => one.CharacteristicElasticities("x1"));
        yield return ("elasticities after", null, () => one.ElasticitiesAfter(merger));
        yield return ("the monopolist test", null, () => one.MonopolistTest(Products.Where("nest_ids", sample.Spell("nest_ids", 1))));
        yield return ("a merger by firm", null, () => one.Simulate(merger).By("firm"));
        yield return After("a merger", () => merger.WithSavings(0.03));
        yield return After("taxes", () => Change.None.TaxValue(product, 0.1).TaxUnits(Products.All, 0.05 * sample.Unit));
        yield return After("a removal", () => Change.None.Remove(product));
        yield return After("a held price", () => Change.None.HoldPrices(product, 1.1).WithConduct(0.5));
        yield return After("a changed table", () => Change.None.WithProducts(Changed("x1", 1.05)));
        yield return ("welfare", "consumer_surplus_change", () => one.WelfareChange(merger, "income > 0"));
        yield return ("a tax by formula", "mean_price_change_percent", () => one.Simulate(Change.None.TaxValueBy(Products.All, "0.05 * x1")).Summary);
        yield return ("other owners", "markup", () => one.WithOwnership(Changed("prices", 1)).Markups());
        yield return ("probabilities", "probability", one.ChoiceProbabilities);
        yield return ("the Hessian", "derivative", one.ShareHessian);
        yield return ("instruments", null, one.Instruments);
        yield return ("respondents", null, () => one.DrawRespondents(30));
        yield return ("a draw", "value", () => one.AtDraw(1).ParameterValues());
        yield return ("a forecast", "share", () => Reloaded(fit.ToForecaster()).Forecast(Changed("prices", 1.02)));
        yield return ("a merger in a forecast", "mean_price_change_percent", () => fit.ToForecaster().In(Changed("prices", 1.02)).Simulate(merger).Summary);
        yield return ("the best prices", "gain", () => one.Optimise(PriceRules.None.WithCost("cost").WithMaxChange(0.1).WithRespondingRivals(), firms[..1], draws: 0).Summary);
        yield return ("a bootstrap", null, () => one.Bootstrap(each => each.SimulateMerger(firms).Summary, 20));
        yield return ("a Wald test", null, () => fit.Wald("beta[x2] = 0.5"));
        if (slowOnesToo)
        {
            yield return ("a distance test", null, () => fit.Distance("beta[x2] = 0.5"));
            yield return ("a Lagrange multiplier test", null, () => fit.LagrangeMultiplier("beta[x2] = 0.5"));
            yield return ("a profile", null, () => fit.WithIntervals(IntervalKind.Profile, "beta[x2]"));
            yield return ("an answer's profile", null, () => one.Profile(each => each.Surplus()));
            yield return ("the report", null, () => Reports.Report.ToHtml(fit));
            yield return ("the review", null, () => new Reports.MergerReview(one, firms) { Draws = fit.Inner.Estimator.Takes(Core.FeatureModule.bootstrap) ? 20 : null }.ToHtml());
        }
    }
}
