using Blp.Core;
using Blp.IO;

namespace Blp;

/// <summary>A weighting matrix W, with a row and a column for each of <see cref="Evaluation.MomentNames"/>.</summary>
public sealed class Weights
{
    internal Weights(Core.Weights inner) => Inner = inner;

    /// <summary>A copy of the matrix, row by row.</summary>
    public double[][] Matrix => Inner.Matrix;

    internal Core.Weights Inner { get; }

    /// <summary>The caller's own matrix, which must be symmetric and positive definite.</summary>
    public static Weights FromMatrix(double[][] rows) => new(WeightsModule.ofMatrix(Given(rows)).OrThrow());

    /// <summary>The inverse of the moments' variance, as <see cref="Evaluation.Variance"/> gives it.</summary>
    public static Weights Efficient(double[][] variance) => new(WeightsModule.efficient(Given(variance)).OrThrow());
}
