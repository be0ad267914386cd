namespace Blp.Core

/// How to integrate over normal tastes.
[<RequireQualifiedAccess>]
type Rule =
    /// The product of Gauss-Hermite rules. The size is the nodes in each dimension.
    | GaussHermite
    /// Smolyak's sparse grid. The size is the level L, exact for polynomials of degree 2L − 1.
    | SparseGrid
    /// Scrambled Halton points. The size is the number of draws.
    | Halton
    /// Scrambled Sobol points. The size is the number of draws, best a power of two.
    | Sobol
    /// Modified Latin hypercube sampling. The size is the number of draws.
    | Mlhs
    /// Independent draws. The size is their number.
    | MonteCarlo
    /// Independent draws that favour the consumers who buy at the starting values, weighted to make up for it
    /// (Berry, Levinsohn and Pakes 1995). The size is their number, and each market has its own.
    | Importance

/// How a random term's coefficient follows from its index μ + Σν + Πd.
[<RequireQualifiedAccess>]
type TasteShape =
    /// The index itself, with no μ: the mean belongs in the linear formula.
    | Normal
    /// The exponential of the index, which is positive.
    | Lognormal
    /// The logistic function of the index, which is between 0 and 1.
    | LogitNormal

/// Instruments built from characteristics. Each comes as a pair: over the firm's other products, and over rivals'.
[<RequireQualifiedAccess>]
type Built =
    /// The sum of the characteristic (Berry, Levinsohn and Pakes 1995).
    | Sums
    /// The sum of squared differences from the product's own (Gandhi and Houde 2019).
    | Quadratic
    /// The number of products within one standard deviation of pairwise differences (Gandhi and Houde 2019).
    | Local

    member internal this.Word: string =
        match this with
        | Sums -> "sums"
        | Quadratic -> "quadratic"
        | Local -> "local"

/// How a product's shocks are related over time.
[<RequireQualifiedAccess>]
type Shocks =
    /// Nothing is assumed: the instruments are orthogonal to the shocks themselves.
    | Independent
    /// They follow an AR(1), and the instruments are orthogonal to its innovations.
    | Ar1
    /// They are a lasting effect plus an AR(1), and the instruments are orthogonal to the change in its innovations.
    | Ar1Differenced

/// What an estimator that inverts shares is to do with zeros. `Bounds` needs neither remedy.
[<RequireQualifiedAccess>]
type Zeros =
    /// Refuse the data.
    | Refuse
    /// Leave those rows out, which biases elasticities towards zero.
    | Drop
    /// Add one sale to every product and to the outside good, which also biases them.
    | Laplace

/// The distribution of the price taste α in the vertical and pure characteristics models. It has no parameter:
/// fixing it sets the scale of utility, as the logit error does elsewhere.
[<RequireQualifiedAccess>]
type PriceTaste =
    /// Exponential, with mean one.
    | Exponential
    /// log α is standard normal.
    | Lognormal
    /// Uniform on (0, 1).
    | Uniform

[<RequireQualifiedAccess>]
type internal Model =
    | Logit
    | Vertical of PriceTaste
    | PureCharacteristics of PriceTaste

/// What to do about products that were on the shelf and did not sell.
type internal UnsoldSpec = { Add: bool; Fill: string list; LongestGap: int option; Nearest: bool }

/// Which columns play which part, and which rows are used.
[<NoComparison; NoEquality>]
type internal DataSpec =
    {
        Market: string list
        Share: string
        /// The quantity column and the market size.
        Quantity: (string * string) option
        Price: string option
        Firm: string option
        Product: string option
        Margin: string option
        KnownCosts: string option
        Clusters: string list
        Where: string option
        Time: string option
        Consumers: string option
        DropMissing: bool
        Zeros: Zeros
        Unsold: UnsoldSpec
        Agents: Table option
        Pairs: Table option
    }

/// The utility function, with its instruments and starting values.
[<NoComparison; NoEquality>]
type internal DemandSpec =
    {
        Model: Model
        Linear: string
        Absorb: string list
        Instruments: string list option
        Endogenous: string list
        Built: (Built * string) list
        Hausman: string option
        Shocks: Shocks
        /// Shares are of a budget, and not of consumers.
        Spending: bool
        Recover: string option
        Random: string option
        Sigma: float[][] option
        Shapes: (string * TasteShape) list
        Mu: float[] option
        Demographics: string option
        Pi: float[][] option
        Nest: string option
        Rho: float option
        Subnest: string option
        RhoByNest: bool
        /// Starting values by nest or, with two levels, by column.
        Rhos: (string * float) list
        WithinNests: bool
        Exogenous: string list
        Bounds: (string * float * float) list
        Fixed: (string * float) list
        /// Multiplies utility's response to any move from the observed prices. Only a trial of other assumptions changes it.
        Steepness: float
    }

/// The cost equation, and whose profit each firm counts.
[<NoComparison; NoEquality>]
type internal SupplySpec =
    {
        Costs: string option
        LogCosts: bool
        MinCost: float option
        Absorb: string list
        Instruments: string list option
        Built: (Built * string) list
        Shocks: Shocks
        CovarianceInstruments: string list
        Covariance: float option
        Stakes: (string * string * float) list
        /// The weight on every rival's profit.
        Conduct: float
    }

/// How tastes are integrated over.
[<NoComparison; NoEquality>]
type internal IntegrationSpec = { Rule: Rule option; Size: int option; Shared: bool; Seed: int }

/// A test between models of conduct. Start from `ConductTest.between`.
type ConductTest =
    internal
        {
            Models: string list
            Instruments: string list
            Built: (Built * string) list
            /// The formula of the cost shifters.
            Costs: string
            Absorb: string list
            LogCosts: bool
            /// None for the market.
            Cluster: string option
            KnownDemand: bool
        }

/// How firms set prices, and the other models of that to compare or test. Each model is a label, as `ConductModel` reads it.
type internal ConductSpec =
    {
        Model: string
        /// Whether the supply side estimates the model's profit weight, starting from its label's.
        Estimate: bool
        Retailer: string option
        Compare: string list
        Test: ConductTest
    }

/// The merger whose effects a fit is to keep.
type internal MergerSpec = { Firms: string list list; Savings: float option; Where: string option }

/// A model: which columns play which part, the formulas, and the starting values. Start from `Spec.logit`.
[<NoComparison; NoEquality>]
type Spec =
    internal
        {
            Data: DataSpec
            Demand: DemandSpec
            Supply: SupplySpec
            Conduct: ConductSpec
            Integration: IntegrationSpec
            Surveys: Survey list
            Merger: MergerSpec
            /// The keys that a model file gave. One that has no effect gets a warning even at its default.
            Written: string list
            /// Reads the data as results of format 1 did: see `Agents.nodeColumns` and `Conventions`.
            FirstFormat: bool
            /// The processes that share the rows, if each has read only its own markets.
            Peers: Peers
        }

/// Builds a `Spec`. Each function returns a changed copy, and mirrors a key of the model file.
[<RequireQualifiedAccess>]
module Spec =
    /// Logit demand with this formula for mean utility, and the usual column names:
    /// `market_ids`, `shares`, `prices`, `firm_ids`, `product_ids`, `clustering_ids` and `demand_instruments*`.
    let logit (linear: string) : Spec =
        { Data =
            { Market = [ "market_ids" ]
              Share = "shares"
              Quantity = None
              Price = None
              Firm = None
              Product = None
              Margin = None
              KnownCosts = None
              Clusters = []
              Where = None
              Time = None
              Consumers = None
              DropMissing = false
              Zeros = Zeros.Refuse
              Unsold = { Add = false; Fill = []; LongestGap = None; Nearest = false }
              Agents = None
              Pairs = None }
          Demand =
            { Model = Model.Logit
              Linear = linear
              Absorb = []
              Instruments = None
              Endogenous = []
              Built = []
              Hausman = None
              Shocks = Shocks.Independent
              Spending = false
              Recover = None
              Random = None
              Sigma = None
              Shapes = []
              Mu = None
              Demographics = None
              Pi = None
              Nest = None
              Rho = None
              Subnest = None
              RhoByNest = false
              Rhos = []
              WithinNests = false
              Exogenous = []
              Bounds = []
              Fixed = []
              Steepness = 1.0 }
          Supply =
            { Costs = None
              LogCosts = false
              MinCost = None
              Absorb = []
              Instruments = None
              Built = []
              Shocks = Shocks.Independent
              CovarianceInstruments = []
              Covariance = None
              Stakes = []
              Conduct = 0.0 }
          Conduct =
            { Model = "bertrand"
              Estimate = false
              Retailer = None
              Compare = []
              Test =
                { Models = []
                  Instruments = []
                  Built = []
                  Costs = "1"
                  Absorb = []
                  LogCosts = false
                  Cluster = None
                  KnownDemand = false } }
          Integration = { Rule = None; Size = None; Shared = true; Seed = 0 }
          Surveys = []
          Merger = { Firms = []; Savings = None; Where = None }
          Written = []
          FirstFormat = false
          Peers = Peers.Alone }

    /// The vertical model, u = δ − α p, with this formula for quality δ. Zero shares are allowed.
    let vertical (taste: PriceTaste) (linear: string) : Spec =
        { logit linear with Demand.Model = Model.Vertical taste }

    /// The pure characteristics model: the vertical one, with the random tastes of `withRandom` and no logit error.
    let pureCharacteristics (taste: PriceTaste) (linear: string) : Spec =
        { logit linear with Demand.Model = Model.PureCharacteristics taste }

    /// The columns that together identify a market.
    let withMarket (columns: string seq) (spec: Spec) : Spec =
        { spec with Data.Market = List.ofSeq columns }

    /// The column of shares of the potential market.
    let withShare (column: string) (spec: Spec) : Spec =
        { spec with Data.Share = column; Data.Quantity = None }

    /// Shares as quantity over market size. The size is a column, a number or a term such as `I(pop / 4)`.
    let withQuantity (column: string) (marketSize: string) (spec: Spec) : Spec =
        { spec with Data.Quantity = Some(column, marketSize) }

    /// The price column. Every term that involves it is endogenous.
    let withPrice (column: string) (spec: Spec) : Spec = { spec with Data.Price = Some column }

    /// The column that says which firm sells each product.
    let withFirm (column: string) (spec: Spec) : Spec = { spec with Data.Firm = Some column }

    /// The column that names each product.
    let withProduct (column: string) (spec: Spec) : Spec =
        { spec with Data.Product = Some column }

    /// The column of known margins, (price − cost) / price, for `Calibrate`. It is blank where the margin is unknown.
    let withMargins (column: string) (spec: Spec) : Spec = { spec with Data.Margin = Some column }

    /// The column of known marginal costs, which answers start from in place of those that conduct implies. It is blank
    /// where the cost is unknown. The estimates do not use it.
    let withKnownCosts (column: string) (spec: Spec) : Spec =
        { spec with Data.KnownCosts = Some column }

    /// One column to cluster errors by, or two for two-way clustering.
    let withClusters (columns: string seq) (spec: Spec) : Spec =
        { spec with Data.Clusters = List.ofSeq columns }

    let private narrowed (condition: string) (earlier: string option) : string option =
        Some(if earlier.IsSome then $"({earlier.Value}) and ({condition})" else condition)

    /// Uses only the rows that meet a condition, such as `year >= 1990 and country != 'UK'`.
    /// A second call narrows the first.
    let where (condition: string) (spec: Spec) : Spec =
        { spec with Data.Where = narrowed condition spec.Data.Where }

    /// The column of periods, as numbers or dates. It makes `lag(x)` a term.
    let withTime (column: string) (spec: Spec) : Spec = { spec with Data.Time = Some column }

    /// How demand shocks are related over time. An AR(1) adds the parameter `phi`.
    let withShocks (shocks: Shocks) (spec: Spec) : Spec = { spec with Demand.Shocks = shocks }

    /// How cost shocks are related over time. An AR(1) adds the parameter `phi[supply]`.
    let withSupplyShocks (shocks: Shocks) (spec: Spec) : Spec = { spec with Supply.Shocks = shocks }

    /// Adds, as instruments, the product's mean of each term in the other markets of the same period.
    let withHausmanInstruments (formula: string) (spec: Spec) : Spec =
        { spec with Demand.Hausman = Some formula }

    /// Restricts the covariance of demand and cost shocks, with a moment for each instrument. `"1"` is the usual one.
    let withCovarianceInstruments (instruments: string seq) (spec: Spec) : Spec =
        { spec with Supply.CovarianceInstruments = List.ofSeq instruments }

    /// The covariance that the restrictions impose. The default is zero.
    let withCovariance (covariance: float) (spec: Spec) : Spec =
        { spec with Supply.Covariance = Some covariance }

    /// How many consumers stand behind each market's shares: a column, a number or a term. The default is the market size.
    let withConsumers (consumers: string) (spec: Spec) : Spec =
        { spec with Data.Consumers = Some consumers }

    /// Drops rows with a missing value in a used column, with a warning, instead of refusing them.
    let droppingMissing (spec: Spec) : Spec = { spec with Data.DropMissing = true }

    /// What to do with zero shares. Either remedy gives a warning.
    let withZeros (zeros: Zeros) (spec: Spec) : Spec = { spec with Data.Zeros = zeros }

    /// Adds a row with no sales for each product that is absent from a market, if it sold in that place at some time and
    /// in that period somewhere. It needs `withTime`.
    let withUnsoldRows (spec: Spec) : Spec = { spec with Data.Unsold.Add = true }

    /// The columns, such as price, that are unknown where nothing sold. They are filled from the rows that did sell.
    let withUnsoldFilled (columns: string seq) (spec: Spec) : Spec =
        { spec with Data.Unsold.Fill = List.ofSeq columns }

    /// The longest run of periods without a sale in which a product still counts as on the shelf. The default is any.
    let withLongestGap (periods: int) (spec: Spec) : Spec =
        { spec with Data.Unsold.LongestGap = Some periods }

    /// Where a product sold nowhere in a period, takes its values from the nearest period. They are poor, so it warns.
    let withNearestPeriod (spec: Spec) : Spec =
        { spec with Data.Unsold.Nearest = true }

    /// Fixed effects to project out of mean utility: columns, or interactions such as `store:week`.
    let withAbsorbed (effects: string seq) (spec: Spec) : Spec =
        { spec with Demand.Absorb = List.ofSeq effects }

    /// The excluded instruments: columns, trailing-* patterns or terms.
    let withInstruments (instruments: string seq) (spec: Spec) : Spec =
        { spec with Demand.Instruments = Some(List.ofSeq instruments) }

    /// Adds instruments built from the characteristics in a formula.
    let withBuiltInstruments (kind: Built) (formula: string) (spec: Spec) : Spec =
        { spec with Demand.Built = spec.Demand.Built @ [ kind, formula ] }

    /// Partial ownership: the weight, from 0 to 1, that one firm puts on another's profit when it sets its prices.
    let withProfitWeight (holder: string) (held: string) (weight: float) (spec: Spec) : Spec =
        { spec with Supply.Stakes = spec.Supply.Stakes @ [ holder, held, weight ] }

    /// The weight, from 0 to 1, that each firm puts on every rival's profit. `withProfitWeight` overrides it for a pair.
    let withConduct (weight: float) (spec: Spec) : Spec = { spec with Supply.Conduct = weight }

    /// How firms set prices, in the supply side and in every answer: a label such as `cournot` or `bargaining:0.7`.
    let withConductModel (label: string) (spec: Spec) : Spec = { spec with Conduct.Model = label }

    /// The supply side estimates the κ of `profit-weights:κ`, as the parameter `kappa`. The label gives its start.
    let withEstimatedConduct (spec: Spec) : Spec = { spec with Conduct.Estimate = true }

    /// The column that says which retailer sells each product. Without it, one retailer sells everything in a market.
    let withRetailer (column: string) (spec: Spec) : Spec =
        { spec with Conduct.Retailer = Some column }

    let internal withComparedConduct (labels: string seq) (spec: Spec) : Spec =
        { spec with Conduct.Compare = List.ofSeq labels }

    let internal withConductTest (test: ConductTest) (spec: Spec) : Spec = { spec with Conduct.Test = test }

    /// Shares are of spending: price times quantity, over a market size that is a budget.
    let withSpendingShares (spec: Spec) : Spec = { spec with Demand.Spending = true }

    /// Terms or columns that are endogenous, beyond those that involve price.
    let withEndogenous (terms: string seq) (spec: Spec) : Spec =
        { spec with Demand.Endogenous = List.ofSeq terms }

    /// The formula of the characteristics whose coefficients vary over consumers.
    let withRandom (formula: string) (spec: Spec) : Spec =
        { spec with Demand.Random = Some formula }

    /// Starting values for the lower triangle of Σ, row by row. A zero stays zero.
    let withCorrelatedSigma (rows: float seq seq) (spec: Spec) : Spec =
        { spec with Demand.Sigma = Some(rows |> Seq.map Seq.toArray |> Seq.toArray) }

    /// Starting values for the tastes' standard deviations, one for each random term. A zero stays zero.
    let withSigma (diagonal: float seq) (spec: Spec) : Spec =
        withCorrelatedSigma
            (diagonal |> Seq.mapi (fun k value -> Array.append (Array.zeroCreate k) [| value |] :> float seq))
            spec

    /// The distribution of one random term's coefficient. The default is normal.
    let withTasteShape (term: string) (shape: TasteShape) (spec: Spec) : Spec =
        { spec with Demand.Shapes = spec.Demand.Shapes @ [ term, shape ] }

    /// Starting values for μ: one for each random term that is not normal, in the order of the formula.
    let withMu (locations: float seq) (spec: Spec) : Spec =
        { spec with Demand.Mu = Some(Seq.toArray locations) }

    /// The formula of the agents' demographics that shift tastes.
    let withDemographics (formula: string) (spec: Spec) : Spec =
        { spec with Demand.Demographics = Some formula }

    /// Starting values for Π: a row for each random term and a column for each demographic. A zero stays zero.
    let withPi (rows: float seq seq) (spec: Spec) : Spec =
        { spec with Demand.Pi = Some(rows |> Seq.map Seq.toArray |> Seq.toArray) }

    /// The column that puts products in nests.
    let withNest (column: string) (spec: Spec) : Spec =
        { spec with Demand.Nest = Some column; Demand.Subnest = None }

    /// Two levels of nests: the inner column splits each of the outer column's nests. Each level has its own ρ.
    let withTwoLevelNests (outer: string) (inner: string) (spec: Spec) : Spec =
        { spec with Demand.Nest = Some outer; Demand.Subnest = Some inner }

    /// Gives each nest its own ρ.
    let withRhoByNest (spec: Spec) : Spec = { spec with Demand.RhoByNest = true }

    /// The starting ρ of one nest, which gives each nest its own. With two levels, the name is the level's column.
    let withRhoOf (name: string) (rho: float) (spec: Spec) : Spec =
        { spec with Demand.Rhos = spec.Demand.Rhos @ [ name, rho ] }

    /// Builds each of demand's built instruments again within the nests, at each level.
    let withInstrumentsWithinNests (spec: Spec) : Spec = { spec with Demand.WithinNests = true }

    /// Takes "price", "nest" (the log within-nest shares) or both as their own instruments, as least squares does.
    let withExogenous (words: string seq) (spec: Spec) : Spec =
        { spec with Demand.Exogenous = List.ofSeq words }

    /// The starting value of the nesting parameter ρ.
    let withRho (rho: float) (spec: Spec) : Spec = { spec with Demand.Rho = Some rho }

    /// Keeps a parameter, such as `sigma[prices]`, or a whole group, such as `sigma`, between two values.
    let withBounds (parameter: string) (lower: float) (upper: float) (spec: Spec) : Spec =
        { spec with Demand.Bounds = spec.Demand.Bounds @ [ parameter, lower, upper ] }

    /// Holds a parameter, such as `beta[prices]`, at a value. It then needs no instrument, and has no standard error.
    let withFixed (parameter: string) (value: float) (spec: Spec) : Spec =
        { spec with Demand.Fixed = spec.Demand.Fixed @ [ parameter, value ] }

    let internal asFirstFormat (spec: Spec) : Spec = { spec with FirstFormat = true }

    /// A table of agents: `weights`, `nodes0`, `nodes1`, ... and demographics. With no market column, all markets share it.
    let withAgents (agents: Table) (spec: Spec) : Spec = { spec with Data.Agents = Some agents }

    /// A row for each market, `agent_ids` and product that is available. Its other columns are demographics.
    let withPairs (pairs: Table) (spec: Spec) : Spec = { spec with Data.Pairs = Some pairs }

    /// Adds a survey, whose statistics the model is to match beside its other moments.
    let withSurvey (survey: Survey) (spec: Spec) : Spec =
        { spec with Surveys = spec.Surveys @ [ survey ] }

    /// The integration rule. The default is Gauss-Hermite up to three dimensions. It is Sobol beyond that, with an agents
    /// table, or with no logit error.
    let withRule (rule: Rule) (spec: Spec) : Spec =
        { spec with Integration.Rule = Some rule }

    /// The rule's size: nodes in each dimension, level, or number of draws.
    let withRuleSize (size: int) (spec: Spec) : Spec =
        { spec with Integration.Size = Some size }

    /// Whether all markets share one set of draws, as by default, or each has its own.
    let withSharedDraws (shared: bool) (spec: Spec) : Spec =
        { spec with Integration.Shared = shared }

    /// The seed of the integration draws.
    let withDrawSeed (seed: int) (spec: Spec) : Spec = { spec with Integration.Seed = seed }

    /// Recovers, by minimum distance, the coefficients of characteristics that a fixed effect absorbs.
    let withRecovered (formula: string) (spec: Spec) : Spec =
        { spec with Demand.Recover = Some formula }

    /// Adds a supply side under the model's conduct, with this formula for marginal cost.
    let withCosts (formula: string) (spec: Spec) : Spec =
        { spec with Supply.Costs = Some formula }

    /// Makes the cost formula one for the logarithm of cost.
    let withLogCosts (spec: Spec) : Spec = { spec with Supply.LogCosts = true }

    /// Raises implied costs to this floor while estimating, with a warning that counts them.
    let withMinCost (floor: float) (spec: Spec) : Spec =
        { spec with Supply.MinCost = Some floor }

    /// Fixed effects to project out of the cost equation.
    let withSupplyAbsorbed (effects: string seq) (spec: Spec) : Spec =
        { spec with Supply.Absorb = List.ofSeq effects }

    /// The cost equation's excluded instruments. The default is `supply_instruments*`.
    let withSupplyInstruments (instruments: string seq) (spec: Spec) : Spec =
        { spec with Supply.Instruments = Some(List.ofSeq instruments) }

    /// Adds instruments for the cost equation, built from the characteristics in a formula.
    let withBuiltSupplyInstruments (kind: Built) (formula: string) (spec: Spec) : Spec =
        { spec with Supply.Built = spec.Supply.Built @ [ kind, formula ] }

    let internal withModel (model: Model) (spec: Spec) : Spec = { spec with Demand.Model = model }
    let internal withLinear (formula: string) (spec: Spec) : Spec = { spec with Demand.Linear = formula }
    let internal withWritten (keys: string seq) (spec: Spec) : Spec = { spec with Written = List.ofSeq keys }

    let internal withSurveys (surveys: Survey seq) (spec: Spec) : Spec =
        { spec with Surveys = List.ofSeq surveys }

    let internal withMergerSavings (fraction: float) (spec: Spec) : Spec =
        { spec with Merger.Savings = Some fraction }

    let internal withMerger (firms: string seq) (spec: Spec) : Spec =
        { spec with Merger.Firms = spec.Merger.Firms @ [ List.ofSeq firms ] }

    let internal withMergerWhere (condition: string) (spec: Spec) : Spec =
        { spec with Merger.Where = narrowed condition spec.Merger.Where }

    /// Takes a setting back to its default. In C# a second call replaces the first, whatever it leaves out.
    let internal without (key: string) (spec: Spec) : Spec =
        let others (side: string) =
            List.filter (fun (kind: Built, _) -> key <> side + ".built_instruments." + kind.Word)

        match key with
        | "demand.sigma" -> { spec with Demand.Sigma = None }
        | "demand.pi" -> { spec with Demand.Pi = None }
        | "demand.rho" -> { spec with Demand = { spec.Demand with Rho = None; RhoByNest = false } }
        | "supply.form" -> { spec with Supply = { spec.Supply with LogCosts = false; MinCost = None } }
        | "integration.size" -> { spec with Integration = { spec.Integration with Size = None } }
        | "merger.firms" -> { spec with Merger.Firms = [] }
        | _ ->
            { spec with
                Demand = { spec.Demand with Built = others "demand" spec.Demand.Built }
                Supply = { spec.Supply with Built = others "supply" spec.Supply.Built } }
