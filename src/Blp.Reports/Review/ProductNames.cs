using Blp.IO;

namespace Blp.Reports;

/// <summary>What a review calls each product, where the model knows it by a code.</summary>
internal sealed class ProductNames
{
    private static readonly string[] Likely = ["name", "product_name", "product_names", "description", "model", "type"];

    private readonly Dictionary<string, string> names = [];

    public ProductNames(Core.Economy economy, string? named)
    {
        var (problem, rows) = (economy.Problem, Core.EconomyModule.rows(economy));
        var column = named is not null ? Interop.Guard(() => Core.TableModule.require("for the products' names", named, problem.Table)) : Guess(problem, rows);
        if (column is null)
        {
            return;
        }

        // A name that two products share would hide which is meant.
        var pairs = rows.Select(row => (Id: problem.ProductLabel(row), Name: column.Label(row))).Where(pair => pair.Name is not null).DistinctBy(pair => pair.Id).ToList();
        var uses = pairs.CountBy(pair => pair.Name!).ToDictionary();
        names = pairs.ToDictionary(pair => pair.Id, pair => uses[pair.Name!] > 1 ? $"{pair.Name} ({pair.Id})" : pair.Name!);
    }

    public string Of(string? id) => names.GetValueOrDefault(id ?? "", id ?? "");

    private static Core.Column? Guess(Core.Problem problem, int[] rows)
    {
        var sample = rows.Take(5000).ToArray();
        if (problem.Products is not null && !sample.All(row => problem.ProductLabel(row).All(char.IsAsciiDigit)))
        {
            return null;
        }

        var products = sample.Select(problem.ProductLabel).Distinct().Count();
        bool Names(Core.Column column) => sample.Any(row => column.Label(row)?.Any(char.IsLetter) == true)
            && sample.Select(row => (problem.ProductLabel(row), column.Label(row))).Distinct().Count() == products
            && sample.Select(column.Label).Distinct().Count() >= 0.9 * products;
        return problem.Table.Columns.Where(column => !column.IsPlain && problem.Used.All(used => used.Column != column.Name))
            .OrderBy(column => (uint)Array.IndexOf(Likely, column.Name.ToLowerInvariant())).FirstOrDefault(Names);
    }
}
