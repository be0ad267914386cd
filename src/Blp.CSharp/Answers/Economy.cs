using Blp.Core;
using Blp.IO;
using Microsoft.FSharp.Core;

namespace Blp;

/// <summary>
/// The questions that estimated demand answers, over all its markets or some. Every <see cref="Fit"/> is one.
/// Profits and surplus are for each potential consumer, unless named <c>total_</c>. Each answer has <c>Warnings</c>, with those of the fit that bear on it.
/// Answers are sorted by market, which the data need not be: <see cref="InDataOrder"/> lines one up with the data.
/// </summary>
public partial class Economy
{
    internal Economy(Core.Economy demand) => Demand = demand;

    internal Core.Economy Demand { get; }

    private protected GmmOptions MomentOptions => Estimators.momentOptions(Demand.Fit.Estimator);

    internal MessageStyle Style { get; init; } = MessageStyle.ModelFile;

    /// <summary>Only those of its markets that have these ids. An id made of several columns has its parts joined by hyphens.</summary>
    public Economy InMarkets(params string[] ids) => Seeing(EconomyModule.inMarkets(Given(ids), Demand).OrThrow());

    /// <summary>Only those of its markets that meet a condition, which must hold for all of a market's rows or for none.</summary>
    /// <param name="condition">Such as <c>year == 1998 and country == 'Germany'</c>.</param>
    public Economy Where(string condition) => Seeing(EconomyModule.where(Given(condition), Demand).OrThrow());

    /// <summary>
    /// The same demand, whose outcomes gain their means weighted by sales (<c>weighted_</c>) and their changes in HHI. If the markets'
    /// sizes are known, they and the tables of markups, surplus and markets also gain totals (<c>total_</c>).
    /// </summary>
    public Economy WithTotals() => Seeing(EconomyModule.withTotals(Demand));

    /// <summary>As <see cref="WithTotals"/>, with each market's potential consumers from this column. A model with quantities has them already.</summary>
    public Economy WithSize(string column) => Seeing(EconomyModule.withSize(Given(column), Demand));

    /// <summary>One of this economy's answers by group: totals are added up, and prices, markups and the like are weighted by sales.</summary>
    /// <param name="answer">A table with a row for each product or market, such as <see cref="Markups"/>.</param>
    /// <param name="by"><c>firm</c>, <c>market</c>, or any column of the data.</param>
    public Table AddUp(Table answer, string by) => Answer(Breakdown.ofAnswer(Given(by), Demand, Given(answer).Inner));

    /// <summary>
    /// An answer with a row for each row of the table that was fitted, in that table's order, so that its columns can go beside the data.
    /// A market's figures are repeated in each of its rows, and a row that has no answer is empty.
    /// </summary>
    /// <param name="answer">A table with a row for each product or market, such as <see cref="Markups"/>.</param>
    public Table InDataOrder(Table answer) => Answer(DataOrder.ofAnswer(Demand, Given(answer).Inner));

    /// <summary>The same demand, answering with these threads, progress reports and cancellation.</summary>
    public Economy Using(int? threads = null, IProgress<Progress>? progress = null, CancellationToken cancellation = default) =>
        Seeing(EconomyModule.withRuntime(new Run(threads, progress, cancellation).ToCore(), Demand));

    /// <summary>Each product's <c>own_elasticity</c> and <c>outside_diversion</c>. Rows are sorted by market; see <see cref="InDataOrder"/>.</summary>
    public Table OwnElasticities() => Answer(Substitution.own(Demand));

    /// <summary>The <c>elasticity</c> of each <c>product</c>'s units sold with respect to each <c>price_of</c>. Pairs are sorted by market, and then as the data list the products.</summary>
    public Table Elasticities() => Answer(Substitution.elasticities(Demand));

    /// <summary>The <c>diversion</c> <c>from</c> each product <c>to</c> each other one and to the outside good. Pairs are sorted by market, and then as the data list the products.</summary>
    public Table Diversion() => Answer(Substitution.diversion(Demand));

    /// <summary>Each product's marginal <c>cost</c>, <c>margin</c>, <c>markup</c> and <c>profit</c>, at the known costs or else under the firms' conduct. Rows are sorted by market; see <see cref="InDataOrder"/>.</summary>
    public Table Markups() => Answer(Pricing.markups(Demand));

    /// <summary>Least squares of the marginal costs on a formula. Each <c>term</c> has its <c>estimate</c>, and a <c>standard_error</c> that takes demand as known.</summary>
    /// <param name="formula">Such as <c>1 + wages</c>.</param>
    /// <param name="form">Whether it explains the costs or their logarithms.</param>
    /// <param name="absorb">Fixed effects to project out.</param>
    public Table RegressCosts(string formula, CostForm form = CostForm.Linear, params string[] absorb) =>
        Answer(CostRegression.ofFormula(Given(formula), Given(absorb), form == CostForm.Log, Demand));

    /// <summary>Each market's <c>consumer_surplus</c>. Rows are sorted by market; see <see cref="InDataOrder"/>.</summary>
    public Table Surplus() => Answer(Pricing.surplus(Demand));

    /// <summary>Each market's <c>inside_share</c>, <c>aggregate_elasticity</c> and surplus, and with firms its <c>hhi</c> and <c>profit</c>. Rows are sorted by market; see <see cref="InDataOrder"/>.</summary>
    public Table Markets() => Answer(Pricing.markets(Demand));

    /// <summary>The <c>pass_through</c> to each <c>product</c>'s price of a small rise in each <c>cost_of</c>. Pairs are sorted by market, and then as the data list the products.</summary>
    public Table PassThrough() => Answer(Pricing.passThrough(Demand));

    /// <summary>The upward pricing pressure <c>upp</c> if the firms merged and saved a fraction of their costs, and the <c>guppi</c>. Rows are sorted by market; see <see cref="InDataOrder"/>.</summary>
    public Table PricingPressure(IEnumerable<string> firms, double savings = 0) => Answer(Pricing.pressure(Given(firms), savings, Demand));

    /// <summary>The rows of <see cref="PricingPressure"/> for the merging firms' own products. Rows are sorted by market; see <see cref="InDataOrder"/>.</summary>
    public Table PricingPressureOnParties(IEnumerable<string> firms, double savings = 0) => Answer(Pricing.pressureOnParties(Given(firms), savings, Demand));

    /// <summary>The <c>fitted</c> value of each <c>statistic</c> among respondents from these markets. The fit need not have matched it.</summary>
    /// <param name="statistics">Such as <c>E[income | inside]</c>.</param>
    /// <param name="weight">As in <see cref="Survey.WithWeight"/>.</param>
    /// <param name="removed">As in <see cref="Survey.Removing"/>.</param>
    public Table SurveyStatistics(IEnumerable<string> statistics, string? weight = null, string? removed = null) =>
        Answer(Respondents.statistics(Given(statistics), weight is null ? null : FSharpOption<string>.Some(weight), removed is null ? null : FSharpOption<string>.Some(removed), Demand));

    /// <summary>The equilibrium after these firms merge.</summary>
    public Outcome SimulateMerger(params string[] firms) => Simulate(Change.None.Merge(Given(firms)));

    /// <summary>The equilibrium after a change.</summary>
    public Outcome Simulate(Change change) => new(Counterfactual.simulate(Given(change).Inner, Demand).OrThrow(Style), change, this);

    /// <summary>Intervals for any answer, by asking again at draws of the parameters.</summary>
    /// <param name="question">For example, <c>e => e.SimulateMerger("A", "B").Summary</c>. It is called from several threads.</param>
    /// <param name="draws">The number of draws.</param>
    /// <param name="level">The intervals' coverage.</param>
    /// <param name="seed">The seed of the draws.</param>
    public Intervals Bootstrap(Func<Economy, Table> question, int draws = 200, double level = 0.95, int seed = 0) =>
        new(Core.Bootstrap.intervals(draws, level, seed, Asking(Given(question)), Demand).OrThrow(Style), Style);

    /// <summary>
    /// 95% intervals for any answer of a GMM fit, which hold where a σ is weak or near zero; or its confidence sets under the bounds, at that fit's level.
    /// An end that the data do not bound is NaN.
    /// </summary>
    /// <param name="question">As in <see cref="Bootstrap"/>.</param>
    /// <param name="kind">Profile or robust.</param>
    public Intervals Profile(Func<Economy, Table> question, IntervalKind kind = IntervalKind.Profile) =>
        new(Profiles.ofAnswer(EstimatorKeys.Intervals.Of(kind), MomentOptions, Asking(Given(question)), Demand).OrThrow(Style), Style);

    /// <summary>Whether the fit is by the bounds, whose answers have profiled sets and no other intervals.</summary>
    internal bool HasSets => Demand.Fit.Estimator.Options is BoundsOptions;

    /// <summary>The same fit, as other questions see it.</summary>
    internal Economy Seeing(Core.Economy demand) => new(demand) { Style = Style };

    private FSharpFunc<Core.Economy, FSharpResult<Core.Table, BlpError>> Asking(Func<Economy, Table> question) => FuncConvert.FromFunc((Core.Economy economy) =>
    {
        try
        {
            return FSharpResult<Core.Table, BlpError>.NewOk(question(Seeing(economy)).Inner);
        }
        catch (BlpException e) when (economy.IsDraw)
        {
            return FSharpResult<Core.Table, BlpError>.NewError(BlpError.NewNotSolved(ErrorTexts.keep(e.Marked)));
        }
    });

    private Table Answer(FSharpResult<Core.Table, BlpError> result) => new(result.OrThrow(Style)) { Style = Style };
}
