using Blp.IO;

namespace Blp.Reports;

/// <summary>A merger's effects for a reader who is no econometrician: a page that works offline and prints well, and a workbook of its tables.</summary>
/// <param name="economy">A fit, or some of its markets.</param>
/// <param name="firms">The firms that merge.</param>
public sealed class MergerReview(Economy economy, params string[] firms)
{
    /// <summary>The fraction by which the merging firms' marginal costs fall.</summary>
    public double Savings { get; init; }

    /// <summary>The merger's other terms: savings on some products, a new conduct, and divestitures, which are shown as the parties' remedy.</summary>
    public Change Terms { get; init; } = Change.None;

    /// <summary>A group of products whose shares, concentration and hypothetical monopolist test are given too.</summary>
    public Products? RelevantMarket { get; init; }

    /// <summary>Whose thresholds of concentration to apply.</summary>
    public Guidelines Guidelines { get; init; }

    /// <summary>The column that names the products. If their ids are numbers, the default is a column of text that tells them apart.</summary>
    public string? ProductNames { get; init; }

    /// <summary>The draws of the parameters for 95% intervals. If the fit's usual intervals cannot be trusted, profile ones take their place.</summary>
    public int? Draws { get; init; }

    /// <summary>Profile or robust intervals. With neither these nor <see cref="Draws"/>, the review has none, and says so.</summary>
    public IntervalKind? Intervals { get; init; }

    /// <summary>The seed of the draws.</summary>
    public int Seed { get; init; }

    /// <summary>The column whose values are the candidate divestitures, such as the brand. The default is the product.</summary>
    public string? DivestBy { get; init; }

    /// <summary>What a price of 1 stands for, such as <c>€1000</c>, <c>$</c> or <c>1000 SEK</c>. Without it, amounts are in the price's units.</summary>
    public string? PriceUnit { get; init; }

    /// <summary>Writes the page, and beside it the workbook, whose name ends with <c>.xlsx</c>. A failure leaves any earlier file whole.</summary>
    /// <returns>The merger's outcome, with no remedy.</returns>
    public Outcome Save(string path)
    {
        FileKinds.RequirePage(Given(path));
        Array.ForEach([path, WorkbookOf(path)], Files.RequireWritable);
        var page = Compose();
        Workbook.Save(WorkbookOf(path), page.Tables);
        Files.WriteText(path, writer => writer.Write(page.Text));
        return page.Outcome;
    }

    /// <summary>The page's text.</summary>
    public string ToHtml() => Compose().Text;

    internal static string WorkbookOf(string path) => FileKinds.Of(path) == FileKind.Html ? Path.ChangeExtension(path, ".xlsx") : path + ".xlsx";

    private ReviewPage Compose() => new(new MergerCase(economy.WithTotals(), firms, this), Money.Parse(PriceUnit));
}
