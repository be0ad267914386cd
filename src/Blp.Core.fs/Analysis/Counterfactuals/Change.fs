namespace Blp.Core

/// Which products a change applies to.
[<RequireQualifiedAccess>]
type Selection =
    /// Every product.
    | All
    /// Those whose cell in a column, such as the product, firm or nest, is one of these values.
    | Where of column: string * values: string list

/// A tax: a number, times a formula of the product's columns if it has one.
[<Struct; RequireQualifiedAccess>]
type internal Levy = { Size: float; Formula: string option }

[<RequireQualifiedAccess>]
type internal Edit =
    | Remove
    | ScaleCosts of float
    | AddToCosts of float
    /// Holds prices at this multiple of what they were.
    | HoldPrices of float
    /// The saving on those of the products that the merging firms keep.
    | Save of float
    | UnitTax of Levy
    | PercentTax of Levy

/// A change to the markets. Start from `Change.none`.
[<NoComparison; NoEquality>]
type Change =
    internal
        { Mergers: string list list
          Savings: float
          Divestitures: (Selection * string option) list
          Conduct: float option
          Data: Table option
          NewAgents: Table option
          NewOwners: Table option
          Edits: (Selection * Edit) list }

/// Builds a `Change`. Each function returns a copy with one more part.
[<RequireQualifiedAccess>]
module Change =
    /// Leaves everything as it is.
    let none: Change =
        { Mergers = []
          Savings = 0.0
          Divestitures = []
          Conduct = None
          Data = None
          NewAgents = None
          NewOwners = None
          Edits = [] }

    let private edit (selection: Selection) (edit: Edit) (change: Change) =
        { change with Edits = change.Edits @ [ selection, edit ] }

    /// These firms set their prices as one.
    let merging (firms: string seq) (change: Change) : Change =
        { change with Mergers = change.Mergers @ [ List.ofSeq firms ] }

    /// The merging firms' marginal costs fall by this fraction.
    let withSavings (fraction: float) (change: Change) : Change = { change with Savings = fraction }

    /// Those of the merging firms' products that are selected save this fraction, in place of the general saving.
    let withSavingsOn (selection: Selection) (fraction: float) (change: Change) : Change =
        edit selection (Edit.Save fraction) change

    /// The merging firms sell those of their products that are selected, to a firm of the data or else to a new one.
    let divesting (selection: Selection) (buyer: string option) (change: Change) : Change =
        { change with Divestitures = change.Divestitures @ [ selection, buyer ] }

    /// After the change, every firm puts this weight on its rivals' profits: 0 for competition, and 1 for a cartel.
    let withConduct (weight: float) (change: Change) : Change = { change with Conduct = Some weight }

    /// Sellers pay this amount on each unit of the products. A negative amount is a subsidy.
    let taxingUnits (selection: Selection) (amount: float) (change: Change) : Change =
        edit selection (Edit.UnitTax { Size = amount; Formula = None }) change

    /// A tax of this fraction is added to the products' prices, as a sales tax is. Prices after the change include it.
    let taxingValue (selection: Selection) (rate: float) (change: Change) : Change =
        edit selection (Edit.PercentTax { Size = rate; Formula = None }) change

    /// `taxingUnits`, where the amount is a column or a formula of each product's columns, such as `0.002 * sugar`.
    let taxingUnitsBy (selection: Selection) (formula: string) (change: Change) : Change =
        edit selection (Edit.UnitTax { Size = 1.0; Formula = Some formula }) change

    /// `taxingValue`, where the fraction is a column or a formula of each product's columns.
    let taxingValueBy (selection: Selection) (formula: string) (change: Change) : Change =
        edit selection (Edit.PercentTax { Size = 1.0; Formula = Some formula }) change

    /// These consumers take the place of the model's agents. The table has the same columns, and the markets asked about.
    let withAgents (agents: Table) (change: Change) : Change = { change with NewAgents = Some agents }

    /// Prices are set under this ownership, which is a table as `Ownerships.assuming` takes it.
    let withOwnership (owners: Table) (change: Change) : Change = { change with NewOwners = Some owners }

    /// The products are withdrawn.
    let removing (selection: Selection) (change: Change) : Change = edit selection Edit.Remove change

    /// The products' marginal costs are multiplied by a factor.
    let scalingCosts (selection: Selection) (factor: float) (change: Change) : Change =
        edit selection (Edit.ScaleCosts factor) change

    /// An amount, such as a tax on each unit, is added to the products' marginal costs.
    let addingToCosts (selection: Selection) (amount: float) (change: Change) : Change =
        edit selection (Edit.AddToCosts amount) change

    /// The products' prices are held at a multiple of what they were, while the others adjust.
    let holdingPrices (selection: Selection) (factor: float) (change: Change) : Change =
        edit selection (Edit.HoldPrices factor) change

    /// The markets in this table become as it describes them, in place of any earlier table. It needs the ids, and those
    /// of the data's columns that change: absent rows are withdrawn, new rows are new products, and a changed price is
    /// held. It may add the columns `new_cost`, `cost_change`, `quality_change`, `hold_price`, and `like` (the product
    /// that a new one takes its ξ, effects and cost from).
    let withProducts (products: Table) (change: Change) : Change = { change with Data = Some products }

    /// The same change with no savings of any kind.
    let internal withoutSavings (change: Change) : Change =
        { change with
            Savings = 0.0
            Edits = change.Edits |> List.filter (fun (_, edit) -> not edit.IsSave) }

    let internal withoutDivestitures (change: Change) : Change = { change with Divestitures = [] }

    /// The model's own merger, if it has one.
    let internal ofSpec (spec: Spec) : Change option =
        match spec.Merger.Firms with
        | [] -> None
        | groups -> Some { none with Mergers = groups; Savings = defaultArg spec.Merger.Savings 0.0 }
