using Blp.Core;
using Microsoft.FSharp.Collections;
using Microsoft.FSharp.Core;

namespace Blp;

/// <summary>Which products a change applies to.</summary>
public sealed class Products
{
    private Products(Selection inner) => Inner = inner;

    internal Selection Inner { get; }

    /// <summary>Every product.</summary>
    public static Products All => new(Selection.All);

    /// <summary>Those whose cell in a column, such as the product, firm or nest, is one of these values.</summary>
    public static Products Where(string column, params string[] values) => new(Selection.NewWhere(Given(column), ListModule.OfArray(Given(values))));
}

/// <summary>An immutable change to the markets. Each method returns a copy with one more part.</summary>
public sealed class Change
{
    internal Change(Core.Change inner) => Inner = inner;

    internal Core.Change Inner { get; }

    /// <summary>Leaves everything as it is.</summary>
    public static Change None => new(ChangeModule.none);

    /// <summary>These firms set their prices as one.</summary>
    public Change Merge(params string[] firms) => new(ChangeModule.merging(Given(firms), Inner));

    /// <summary>The merging firms' marginal costs fall by this fraction.</summary>
    public Change WithSavings(double fraction) => new(ChangeModule.withSavings(fraction, Inner));

    /// <summary>Those of the merging firms' products that are selected save this fraction, in place of the general saving.</summary>
    public Change WithSavingsOn(Products products, double fraction) => new(ChangeModule.withSavingsOn(Given(products).Inner, fraction, Inner));

    /// <summary>The merging firms sell those of their products that are selected, to a firm of the data or else to a new one.</summary>
    public Change Divest(Products products, string? buyer = null) => new(ChangeModule.divesting(Given(products).Inner, buyer is null ? null : FSharpOption<string>.Some(buyer), Inner));

    /// <summary>After the change, every firm puts this weight on its rivals' profits: 0 for competition, and 1 for a cartel.</summary>
    public Change WithConduct(double weight) => new(ChangeModule.withConduct(weight, Inner));

    /// <summary>Sellers pay this amount on each unit of the products. A negative amount is a subsidy.</summary>
    public Change TaxUnits(Products products, double amount) => new(ChangeModule.taxingUnits(Given(products).Inner, amount, Inner));

    /// <summary>A tax of this fraction is added to the products' prices, as a sales tax is. Prices after the change include it.</summary>
    public Change TaxValue(Products products, double rate) => new(ChangeModule.taxingValue(Given(products).Inner, rate, Inner));

    /// <summary>Sellers pay a tax on each unit that is a column or a formula of the product's columns, such as <c>0.002 * sugar</c>.</summary>
    public Change TaxUnitsBy(Products products, string formula) => new(ChangeModule.taxingUnitsBy(Given(products).Inner, Given(formula), Inner));

    /// <summary>A tax is added to each price, at a fraction that is a column or a formula of the product's columns.</summary>
    public Change TaxValueBy(Products products, string formula) => new(ChangeModule.taxingValueBy(Given(products).Inner, Given(formula), Inner));

    /// <summary>These consumers take the place of the model's agents. The table has the same columns, and the markets asked about.</summary>
    public Change WithAgents(Table agents) => new(ChangeModule.withAgents(Given(agents).Inner, Inner));

    /// <summary>Prices are set under this ownership, which is a table as <see cref="Economy.WithOwnership"/> takes it.</summary>
    public Change WithOwnership(Table owners) => new(ChangeModule.withOwnership(Given(owners).Inner, Inner));

    /// <summary>The products are withdrawn.</summary>
    public Change Remove(Products products) => new(ChangeModule.removing(Given(products).Inner, Inner));

    /// <summary>The products' marginal costs are multiplied by a factor.</summary>
    public Change ScaleCosts(Products products, double factor) => new(ChangeModule.scalingCosts(Given(products).Inner, factor, Inner));

    /// <summary>An amount, such as a tax on each unit, is added to the products' marginal costs.</summary>
    public Change AddToCosts(Products products, double amount) => new(ChangeModule.addingToCosts(Given(products).Inner, amount, Inner));

    /// <summary>The products' prices are held, at a multiple of what they were, while the others adjust.</summary>
    public Change HoldPrices(Products products, double factor = 1) => new(ChangeModule.holdingPrices(Given(products).Inner, factor, Inner));

    /// <summary>
    /// The markets in this table become as it describes them, in place of any earlier table. It needs the ids, and those of the data's columns that change:
    /// absent rows are withdrawn, new rows are new products, and a changed price is held. It may add the columns <c>new_cost</c>, <c>cost_change</c>,
    /// <c>quality_change</c>, <c>hold_price</c>, and <c>like</c> (the product that a new one takes its ξ, effects and cost from).
    /// </summary>
    public Change WithProducts(Table products) => new(ChangeModule.withProducts(Given(products).Inner, Inner));
}
