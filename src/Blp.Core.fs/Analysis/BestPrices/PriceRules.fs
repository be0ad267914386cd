namespace Blp.Core

[<RequireQualifiedAccess>]
type internal PriceRule =
    | MaxChange of float
    /// A column, a number or a term that gives each row's limit.
    | Lowest of string
    | Highest of string
    | Bounds of product: string * low: float * high: float
    | Gap of dearer: string * cheaper: string * least: float * most: float
    | MinVolume of float
    | MinMargin of float
    | Endings of string list
    | Zone of string

    /// As the answer's table of rules calls it.
    member this.Name: string =
        match this with
        | MaxChange _ -> "max_change"
        | Lowest _ -> "lowest"
        | Highest _ -> "highest"
        | Bounds(product, _, _) -> "bounds[" + product + "]"
        | Gap(dearer, cheaper, _, _) -> "gaps[" + dearer + "," + cheaper + "]"
        | MinVolume _ -> "min_volume"
        | MinMargin _ -> "min_margin"
        | Endings _ -> "endings"
        | Zone _ -> "zone"

/// The rules that a firm's prices must keep. Start from `PriceRules.none`.
type PriceRules = internal { Rules: PriceRule list; Cost: string option; RivalsRespond: bool }

/// Builds `PriceRules`. Each function returns a changed copy, and mirrors a key of the rules file.
[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module PriceRules =
    /// Any prices will do, and rivals hold theirs.
    let none: PriceRules = { Rules = []; Cost = None; RivalsRespond = false }

    let private adding (rule: PriceRule) (rules: PriceRules) : PriceRules =
        // Limits on products add up, and a second rule of another kind replaces the first.
        let stays (other: PriceRule) =
            other <> rule && (rule.IsBounds || rule.IsGap || other.Name <> rule.Name)

        { rules with Rules = List.filter stays rules.Rules @ [ rule ] }

    /// No price moves by more than this fraction.
    let withMaxChange (fraction: float) (rules: PriceRules) : PriceRules =
        adding (PriceRule.MaxChange fraction) rules

    /// No price is below this column, number or term, such as `I(1.1 * cost)`. A blank cell is no limit.
    let withLowest (limit: string) (rules: PriceRules) : PriceRules = adding (PriceRule.Lowest limit) rules

    /// No price is above this column, number or term.
    let withHighest (limit: string) (rules: PriceRules) : PriceRules = adding (PriceRule.Highest limit) rules

    /// One product's price stays within these limits, either of which may be infinite.
    let withBounds (product: string) (low: float) (high: float) (rules: PriceRules) : PriceRules =
        adding (PriceRule.Bounds(product, low, high)) rules

    /// The first product's price less the second's stays within these limits, wherever both are sold.
    let withGap (dearer: string) (cheaper: string) (least: float) (most: float) (rules: PriceRules) : PriceRules =
        adding (PriceRule.Gap(dearer, cheaper, least, most)) rules

    /// The firm's units stay at this fraction of today's or more, in each market or zone.
    let withMinVolume (fraction: float) (rules: PriceRules) : PriceRules =
        adding (PriceRule.MinVolume fraction) rules

    /// Its profit stays at this fraction of its revenue or more, in each market or zone.
    let withMinMargin (fraction: float) (rules: PriceRules) : PriceRules =
        adding (PriceRule.MinMargin fraction) rules

    /// Each price ends in one of these ways, such as `x.x9` or `x.99`.
    let withEndings (patterns: string seq) (rules: PriceRules) : PriceRules =
        adding (PriceRule.Endings(List.ofSeq patterns)) rules

    /// A product has one price in all the markets of a period that share a value of this column.
    let withZone (column: string) (rules: PriceRules) : PriceRules = adding (PriceRule.Zone column) rules

    /// The column of marginal costs, in place of the model's `data.cost`.
    let withCost (column: string) (rules: PriceRules) : PriceRules = { rules with Cost = Some column }

    /// Rivals set their best prices in reply, and the firm foresees that.
    let withRespondingRivals (rules: PriceRules) : PriceRules = { rules with RivalsRespond = true }

    let internal check (rules: PriceRules) : unit =
        for rule in rules.Rules do
            let require (holds: bool) (remedy: string) =
                if not holds then
                    Refuse.setting rule.Name $"The rule {rule.Name} {remedy}."

            match rule with
            | PriceRule.MaxChange part ->
                require (part >= 0.0 && part < 1.0) "must be a fraction from 0 to below 1: 0.1 for 10%"
            | PriceRule.MinVolume part ->
                require (part > 0.0 && part <= 10.0) "must be a fraction of today's units: 0.95 for 95%"
            | PriceRule.MinMargin part -> require (abs part < 1.0) "must be a fraction of revenue: 0.3 for 30%"
            | PriceRule.Bounds(_, low, high) -> require (low <= high) "must give its lower limit first"
            | PriceRule.Gap(dearer, cheaper, least, most) ->
                require
                    (least <= most && dearer <> cheaper)
                    "must name two products, and then the least and the greatest gap"
            | PriceRule.Endings patterns -> require (not patterns.IsEmpty) "must have a pattern, such as 'x.x9'"
            | _ -> ()
