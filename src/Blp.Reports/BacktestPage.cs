namespace Blp.Reports;

/// <summary>A backtest's scores and its chart, as a page that works offline.</summary>
internal static class BacktestPage
{
    public static string Of(Backtest backtest) => Html.Page("Backtest", $"""
        <h1>Backtest</h1><p>{Html.Escape(backtest.Sentence)}</p>
        {Html.Of(backtest.Scores.Inner, "Scores, in percent")}
        <p>The error is the sum of the rows' absolute errors over all sales, and the bias is the median row's. The total error and bias are the same for each period's total, and for all sales together.
        The forecast called model is near each row's median, and model_mean is its mean, which is the one to add up.</p>
        {Charts.Backtest(backtest).ToHtml()}{Html.Warnings(backtest.Scores.Warnings)}
        """);
}
