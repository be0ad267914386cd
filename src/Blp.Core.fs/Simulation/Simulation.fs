namespace Blp.Core

/// Simulates equilibrium data from known parameters. Characteristics `x1`, `x2`, ... are uniform on (0, 2),
/// and so is the cost shifter `w`.
[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Simulation =
    /// 100 markets of 20 products and 5 firms, with two characteristics and normal tastes for the first.
    let standard: Simulation =
        { Markets = 100
          Model = Model.Logit
          Products = 20, 20
          Firms = 5
          Consumers = None
          Seed = 0
          Intercept = Taste.constant -1.0
          PriceTaste = Taste.constant -1.5
          Characteristics = [ Taste.normal 1.0 1.5; Taste.constant 0.5 ]
          TasteCorrelation = 0.0
          Nests = None
          Subnests = None
          NestRhos = []
          Survey = None
          LognormalPrice = None
          Distance = None
          CostIntercept = 1.0
          CostSlope = 0.3
          CostShifter = 0.7
          LogCosts = false
          OutputCost = 0.0
          Conduct = 0.0
          ConductModel = "bertrand"
          Spending = false
          Persistence = None
          DemandShock = 0.3
          WeakSigma = 1.0
          CostShock = 0.15
          ShockCorrelation = 0.5 }

    /// The vertical model. Marginal cost is e^δ / 2, convex in quality, so that every product can sell.
    let vertical (taste: PriceTaste) : Simulation =
        { standard with
            Model = Model.Vertical taste
            Markets = 20
            Intercept = Taste.constant 1.5
            Characteristics = [ Taste.constant 1.0; Taste.constant 0.5 ] }

    /// The pure characteristics model, with costs as in `vertical` and normal tastes for both characteristics.
    let pureCharacteristics (taste: PriceTaste) : Simulation =
        { vertical taste with
            Model = Model.PureCharacteristics taste
            Characteristics = [ Taste.normal 1.0 0.6; Taste.normal 0.5 0.4 ] }

    /// The number of markets.
    let withMarkets (count: int) (design: Simulation) : Simulation = { design with Markets = count }

    /// The fewest and the most products in a market.
    let withProducts (fewest: int) (most: int) (design: Simulation) : Simulation =
        { design with Products = fewest, most }

    /// The number of firms. Each product goes to one of them at random, the same in every market.
    let withFirms (count: int) (design: Simulation) : Simulation = { design with Firms = count }

    /// Draws sales from this many consumers in each market, so that shares have sampling error and may be zero.
    let withConsumers (count: float) (design: Simulation) : Simulation = { design with Consumers = Some count }

    /// The seed of all draws.
    let withSeed (seed: int) (design: Simulation) : Simulation = { design with Seed = seed }

    /// The taste for buying at all.
    let withIntercept (taste: Taste) (design: Simulation) : Simulation = { design with Intercept = taste }

    /// The price coefficient.
    let withPriceCoefficient (taste: Taste) (design: Simulation) : Simulation =
        { design with PriceTaste = taste; LognormalPrice = None }

    /// Makes the price coefficient −exp(μ + σν), in the data and in the model that estimates them.
    let withLognormalPrice (mu: float) (sigma: float) (design: Simulation) : Simulation =
        { design with
            PriceTaste = { Parts = [ 1.0, (fun z -> -exp(mu + sigma * z)) ]; IsFixed = false }
            LognormalPrice = Some(mu, sigma) }

    /// Gives each market ten neighbourhoods. A unit of distance to a product adds `pi` to its utility.
    let withDistance (pi: float) (design: Simulation) : Simulation = { design with Distance = Some pi }

    /// One taste for each characteristic.
    let withCharacteristics (tastes: Taste seq) (design: Simulation) : Simulation =
        { design with Characteristics = List.ofSeq tastes }

    /// The correlation between each pair of random tastes, through a normal copula.
    let withTasteCorrelation (correlation: float) (design: Simulation) : Simulation =
        { design with TasteCorrelation = correlation }

    /// Puts the products in nests, with nesting parameter ρ.
    let withNests (count: int) (rho: float) (design: Simulation) : Simulation =
        { design with Nests = Some(count, rho); NestRhos = [] }

    /// Puts the products in as many nests as there are values, each with its own ρ.
    let withRhoByNest (rhos: float seq) (design: Simulation) : Simulation =
        { design with Nests = Some(Seq.length rhos, 0.0); NestRhos = List.ofSeq rhos }

    /// Splits each nest into this many inner nests, with their own ρ.
    let withSubnests (count: int) (rho: float) (design: Simulation) : Simulation =
        { design with Subnests = Some(count, rho) }

    /// Gives consumers an `income`, which shifts their taste for `x1` by `pi`, and surveys this many of them.
    let withSurvey (respondents: int) (pi: float) (secondChoices: bool) (design: Simulation) : Simulation =
        { design with
            Survey = Some { Size = respondents; Pi = pi; SecondChoices = secondChoices } }

    /// Marginal cost: an intercept, a slope on each characteristic, and a slope on the cost shifter.
    let withCosts (intercept: float) (slope: float) (shifter: float) (design: Simulation) : Simulation =
        { design with
            CostIntercept = intercept
            CostSlope = slope
            CostShifter = shifter }

    /// Makes the cost equation one for the logarithm of cost.
    let withLogCosts (design: Simulation) : Simulation = { design with LogCosts = true }

    /// Adds the product's share to the cost equation, with this coefficient.
    let withOutputCost (slope: float) (design: Simulation) : Simulation = { design with OutputCost = slope }

    /// The weight, from 0 to 1, that each firm puts on every rival's profit.
    let withConduct (weight: float) (design: Simulation) : Simulation = { design with Conduct = weight }

    /// How firms set prices: a label such as `cournot`. Where it has retailers, one sells everything.
    let withConductModel (label: string) (design: Simulation) : Simulation = { design with ConductModel = label }

    /// Makes shares those of spending. The price coefficient is then that of `log(prices)`.
    let withSpendingShares (design: Simulation) : Simulation = { design with Spending = true }

    let internal withLinearCosts (design: Simulation) : Simulation = { design with LogCosts = false }

    /// The standard deviations of the normal shocks to demand (ξ) and cost (ω), and their correlation.
    let withShocks (demand: float) (cost: float) (correlation: float) (design: Simulation) : Simulation =
        { design with
            DemandShock = demand
            CostShock = cost
            ShockCorrelation = correlation }

    /// Multiplies the demand shocks of products with `x1` below 1 by this factor, so that their spread moves with an instrument.
    let withUnequalSpread (factor: float) (design: Simulation) : Simulation = { design with WeakSigma = factor }

    /// Makes the markets successive periods, over which each product's demand shock follows an AR(1) with this φ.
    let withPersistence (phi: float) (design: Simulation) : Simulation = { design with Persistence = Some phi }

    let internal run (runtime: Runtime) (design: Simulation) : Simulated =
        DesignChecks.require standard design
        SimulatedMarkets.generate runtime design

    /// `generate`, with control of threads and cancellation.
    let generateWith (runtime: Runtime) (design: Simulation) : Result<Simulated, BlpError> =
        Refuse.catch (fun () -> run runtime design)

    /// Draws the products, and solves for their equilibrium prices and shares.
    let generate (design: Simulation) : Result<Simulated, BlpError> = generateWith Runtime.standard design
