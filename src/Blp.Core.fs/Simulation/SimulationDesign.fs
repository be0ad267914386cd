namespace Blp.Core

/// A market to simulate: its size, and the true demand and costs. Start from `Simulation.standard`.
[<NoComparison; NoEquality>]
type Simulation =
    internal
        { Markets: int
          Model: Model
          Products: int * int
          Firms: int
          Consumers: float option
          Seed: int
          Intercept: Taste
          PriceTaste: Taste
          Characteristics: Taste list
          TasteCorrelation: float
          Nests: (int * float) option
          Subnests: (int * float) option
          NestRhos: float list
          Survey: SurveyDesign option
          LognormalPrice: (float * float) option
          Distance: float option
          CostIntercept: float
          CostSlope: float
          CostShifter: float
          LogCosts: bool
          OutputCost: float
          Conduct: float
          ConductModel: string
          Spending: bool
          Persistence: float option
          DemandShock: float
          WeakSigma: float
          CostShock: float
          ShockCorrelation: float }

/// Simulated data, with the model that estimates them and the values that it should find.
[<NoComparison; NoEquality>]
type Simulated =
    {
        /// The data, with the usual column names, and `true_cost` and `true_xi`.
        Data: Table
        /// A model of the right form. Its tastes are normal, unless the design has `withLognormalPrice`.
        Model: Spec
        /// The true value of each of that model's parameters and, under logit, of the cost equation's.
        Truth: Map<string, float>
    }

    /// The rows of the simulated survey, if there is one.
    member this.Respondents: Table option = this.Model.Surveys |> List.tryPick _.Data
