using Blp.Core;
using Blp.IO;

namespace Blp;

/// <summary>One market's demand at given taste parameters, for any demand model. It is immutable, and may be used from any thread.</summary>
public sealed class MarketDemand
{
    private readonly Core.MarketDemand inner;

    internal MarketDemand(Core.MarketDemand inner) => this.inner = inner;

    /// <summary>The positions of its products in <see cref="Evaluation.Products"/>, counted from zero. They keep the order that they have in the data.</summary>
    public int[] Rows => inner.Rows;

    /// <summary>The shares that the model is fitted to.</summary>
    public double[] ObservedShares => inner.ObservedShares;

    /// <summary>The weights with which the agents' choice probabilities add up to the shares.</summary>
    public double[] AgentWeights => inner.AgentWeights;

    /// <summary>The shares s(δ).</summary>
    public double[] Shares(IEnumerable<double> meanUtilities) => MarketDemandModule.shares(Given(meanUtilities), inner).OrThrow();

    /// <summary>The choice probabilities at δ, with a row for each product and a column for each agent.</summary>
    public double[][] ChoiceProbabilities(IEnumerable<double> meanUtilities) => MarketDemandModule.choiceProbabilities(Given(meanUtilities), inner).OrThrow();

    /// <summary>∂s/∂δ, with a row for each share and a column for each mean utility.</summary>
    public double[][] UtilityJacobian(IEnumerable<double> meanUtilities) => MarketDemandModule.utilityJacobian(Given(meanUtilities), inner).OrThrow();

    /// <summary>∂s/∂θ at fixed δ, with a row for each share and a column for each taste parameter.</summary>
    public double[][] TasteJacobian(IEnumerable<double> meanUtilities) => MarketDemandModule.tasteJacobian(Given(meanUtilities), inner).OrThrow();

    /// <summary>The δ that gives these shares.</summary>
    public double[] Invert(IEnumerable<double> shares) => MarketDemandModule.invert(Given(shares), inner).OrThrow();
}
