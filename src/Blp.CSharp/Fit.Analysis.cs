using Blp.Core;
using Blp.IO;
using Microsoft.FSharp.Core;

namespace Blp;

// The questions that a fit answers. Each takes a market's id, or covers all markets.
public sealed partial class Fit
{
    /// <summary>Each product's <c>own_elasticity</c> and <c>outside_diversion</c>.</summary>
    public Table OwnElasticities(string? market = null) => Ask(Substitution.own, market);

    /// <summary>The <c>elasticity</c> of each <c>product</c>'s share with respect to each <c>price_of</c>.</summary>
    public Table Elasticities(string? market = null) => Ask(Substitution.elasticities, market);

    /// <summary>The <c>diversion</c> <c>from</c> each product <c>to</c> each other one and to the outside good.</summary>
    public Table Diversion(string? market = null) => Ask(Substitution.diversion, market);

    internal Economy Economy(string? market, Run? run = null) =>
        EconomyModule.withRuntime((run ?? new Run(threads)).ToCore(), EconomyModule.ofFit(Inner))
            .Apply(market, (id, all) => EconomyModule.inMarkets([id], all).OrThrow());

    private Table Ask(Func<Economy, FSharpResult<Core.Table, BlpError>> question, string? market) => new(question(Economy(market)).OrThrow());
}
