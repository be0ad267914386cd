using Blp.Core;
using Blp.IO;
using Microsoft.FSharp.Core;

namespace Blp;

// How firms compete.
public partial class Economy
{
    /// <summary>The same demand, whose costs and prices follow another model of conduct.</summary>
    /// <param name="label">Such as <c>cournot</c> or <c>bargaining:0.7</c>.</param>
    public Economy Assuming(string label) => Seeing(EconomyModule.assuming(Given(label), Demand).OrThrow(Style));

    /// <summary>The same demand, with this column of retailers in place of the model's.</summary>
    public Economy WithRetailer(string column) => Seeing(EconomyModule.withRetailer(Given(column), Demand));

    /// <summary>A row for each <c>model</c> of conduct, with its <c>mean_markup</c> and its count of <c>negative_costs</c>.</summary>
    /// <param name="labels">Such as <c>cournot</c> or <c>bargaining:0.7</c>.</param>
    /// <param name="change">A merger or another change, whose effects on prices and surplus are then given too.</param>
    public Table CompareConduct(IEnumerable<string> labels, Change? change = null) =>
        Answer(Competition.compare(Given(labels), change is null ? null : FSharpOption<Core.Change>.Some(change.Inner), Demand));

    /// <summary>The Rivers-Vuong test of which model's implied costs are least related to the instruments. The winner may still be wrong.</summary>
    public ConductVerdict TestConduct(ConductTest test) => TestConduct(Given(test).ToCore());

    /// <summary>With the model's own merger, which may be in fewer markets than the markups are.</summary>
    internal Table CompareConduct(string[] labels, Core.Change merger, bool inOwnMarkets) =>
        Answer(Competition.compareWithin(labels, merger, FuncConvert.FromFunc((Core.Economy all) => inOwnMarkets ? Estimation.mergerMarkets(all) : all), Demand));

    internal ConductVerdict TestConduct(Core.ConductTest test) => new(Competition.test(test, Demand).OrThrow(Style), Style);
}
