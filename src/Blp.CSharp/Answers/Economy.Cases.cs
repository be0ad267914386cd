using Blp.Core;
using Microsoft.FSharp.Core;

namespace Blp;

// The questions that a merger case turns on.
public partial class Economy
{
    /// <summary>The fall in each product's marginal cost that would keep every price as it is after a merger: the <c>saving</c>, and <c>saving_percent</c> of the <c>cost</c>. Rows are sorted by market; see <see cref="InDataOrder"/>.</summary>
    public Table SavingsNeeded(Change merger) => Answer(Efficiencies.needed(Given(merger).Inner, Demand));

    /// <summary>One row: the weighted mean, the unweighted mean and the largest of <see cref="SavingsNeeded"/> over the merging firms' products.</summary>
    public Table SavingsNeededSummary(Change merger) => Answer(Efficiencies.summary(Given(merger).Inner, Demand));

    /// <summary>One row with <c>saving_percent</c>: the fall in all the merging firms' marginal costs at which consumers as a whole neither gain nor lose.</summary>
    public Table BreakEvenSaving(Change merger) => Answer(BreakEven.saving(Given(merger).Inner, Demand));

    /// <summary>A change's effects at other market sizes, conducts and price sensitivities, with a row wherever the <c>conclusion</c> for consumers turns.</summary>
    public Table VaryAssumptions(Change change) => Answer(Assumptions.table(Given(change).Inner, Demand));

    /// <summary>Each <c>firm</c>'s <c>units_percent</c> and <c>revenue_percent</c> among some products, with the largest first.</summary>
    public Table SharesWithin(Products candidate) => Answer(Concentration.shares(Given(candidate).Inner, Demand));

    /// <summary>For each market, the merging firms' share and the HHI among some products, by units and by revenue, at today's sales.</summary>
    public Table ConcentrationWithin(Products candidate, Change merger) => Answer(Concentration.ofMerger(Given(candidate).Inner, Given(merger).Inner, Demand));

    /// <summary>The merger with each candidate divestiture in turn. The one that leaves the lowest prices comes first.</summary>
    /// <param name="merger">The merger, with any savings and any divestitures already agreed.</param>
    /// <param name="by">The column whose values are the candidates, such as the brand.</param>
    /// <param name="buyer">A firm of the data, or null for a new one.</param>
    public Table RankDivestitures(Change merger, string by = "product", string? buyer = null) =>
        Answer(Divestitures.rank(Given(by), buyer is null ? null : FSharpOption<string>.Some(buyer), Given(merger).Inner, Demand));

    /// <summary>The <c>elasticity</c> of each <c>group</c>'s units when all the prices of each <c>price_of</c> rise by one percent. The largest groups come first.</summary>
    /// <param name="by"><c>firm</c>, or any column of the data.</param>
    public Table GroupElasticities(string by) => Answer(GroupSubstitution.elasticities(Given(by), Demand));

    /// <summary>The <c>diversion</c> <c>from</c> each group, when all its prices rise by one percent, <c>to</c> each other one and to the outside good. The largest groups come first.</summary>
    /// <param name="by"><c>firm</c>, or any column of the data.</param>
    public Table GroupDiversion(string by) => Answer(GroupSubstitution.diversion(Given(by), Demand));

    /// <summary>The <c>diversion</c> <c>from</c> each product or group when it is withdrawn, and other prices stay. The largest groups come first.</summary>
    public Table WithdrawalDiversion(string by = "product") => Answer(GroupSubstitution.withdrawal(Given(by), Demand));

    /// <summary>The <c>elasticity</c> of each <c>product</c>'s units to a column's value for each product (<c>value_of</c>), at unchanged prices. Pairs are sorted by market, and then as the data list the products.</summary>
    public Table CharacteristicElasticities(string column) => Answer(Core.Elasticities.ofCharacteristic(Given(column), Demand));

    /// <summary>The price elasticities at the prices after a change. Hold prices to choose them. Pairs are sorted by market.</summary>
    public Table ElasticitiesAfter(Change change) => Answer(Core.Elasticities.after(Given(change).Inner, Demand));

    /// <summary>Whether one owner of the candidate market's products would gain by raising their prices by a fraction, while other prices stay. Rows are sorted by market; see <see cref="InDataOrder"/>.</summary>
    public Table MonopolistTest(Products candidate, double rise = 0.05) => Answer(MarketDefinition.monopolistTest(Given(candidate).Inner, rise, Demand));
}
