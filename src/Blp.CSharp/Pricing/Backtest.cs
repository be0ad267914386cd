using Blp.Core;
using Blp.IO;
using Microsoft.FSharp.Core;

namespace Blp;

/// <summary>How a model forecast the periods that it was not fitted on. Each table carries the warnings.</summary>
public sealed class Backtest
{
    internal Backtest(Job job, int last, double level, Run run, MessageStyle style)
    {
        var estimate = FuncConvert.FromFunc((Problem problem) => Estimation.fit(run.ToCore(), job.Estimator, problem));
        var found = Interop.Guard(() => BacktestModule.runWith(run.ToCore(), estimate, last, level, Estimation.withFormula(job.Estimator, job.Spec), job.Products));
        Table Of(Core.Table table) => new(table) { Style = style };
        (Scores, Periods, Rows, Level) = (Of(found.Scores), Of(found.Periods), Of(found.Rows), level);
    }

    /// <summary>
    /// A row for each <c>forecast</c>, in percent. <c>error</c> is Σ|forecast − sold| / Σ sold over rows, and <c>total_error</c> the same over the periods' totals.
    /// <c>bias</c> is the median row's, and <c>total_bias</c> that of all sales together. <c>coverage</c> is that of the model's intervals.
    /// </summary>
    public Table Scores { get; }

    /// <summary>Each held-out <c>period</c>'s total <c>sold</c>, beside each forecast's.</summary>
    public Table Periods { get; }

    /// <summary>Each held-out row's sales, forecasts and interval.</summary>
    public Table Rows { get; }

    internal double Level { get; }

    internal string Sentence
    {
        get
        {
            var (names, errors) = (Scores.Text("forecast"), Scores.Numbers("error"));
            var best = Enumerable.Range(2, names.Length - 2).MinBy(errors.ElementAt);
            return $"Over {Text.count(Rows.RowCount, "row")} in {Text.count(Periods.RowCount, "period")}, the model's error is {Grid.Round(errors[0], 3)}% of sales, against {Grid.Round(errors[best], 3)}% "
                + $"for the best simple forecast ({names[best]}). Its {Text.percent(Level)} intervals cover {Grid.Round(Scores.Numbers("coverage")[0], 3)}% of the rows.";
        }
    }

    /// <summary>The finding in a sentence, and the scores.</summary>
    public override string ToString() => Sentence + "\n" + Scores;
}
