namespace Blp.Core

/// Something that a model, its data or an estimator's options may ask for. No estimator takes one that it does not claim.
[<ReferenceEquality>]
type internal Feature =
    {
        /// As it reads in a message, and in the manual's table of what combines.
        Title: string
        /// The setting that asks for it.
        Key: string
        /// False for one that only an estimator's options, or a later question, can ask for.
        IsIn: Problem -> bool
    }

module internal Feature =
    let private defined = ResizeArray<Feature>()

    let private ofProblem (title: string) (key: string) (isIn: Problem -> bool) : Feature =
        defined.Add { Title = title; Key = key; IsIn = isIn }
        Seq.last defined

    let private ofData title key (isIn: DataSpec -> bool) =
        ofProblem title key (_.Spec.Data >> isIn)

    let private ofDemand title key (isIn: DemandSpec -> bool) =
        ofProblem title key (_.Spec.Demand >> isIn)

    let private asked title key = ofProblem title key (fun _ -> false)

    let zeroSales = ofProblem "zero sales" "data.zeros" _.ZeroFault.IsSome

    let zerosRemoved =
        ofData "dropped or smoothed zeros" "data.zeros" (_.Zeros.IsRefuse >> not)

    let consumers =
        ofData "a count of consumers" "data.consumers" (fun d -> d.Consumers.IsSome && not d.Zeros.IsLaplace)

    let margins = ofData "known margins" "data.margin" _.Margin.IsSome
    let insideShares = ofProblem "shares that sum to 100%" "data.share" _.LacksOutside
    let knownCosts = ofData "known costs" "data.cost" _.KnownCosts.IsSome
    let time = ofData "periods" "data.time" _.Time.IsSome

    let lags =
        ofProblem "lags or persistent shocks" "demand.shocks" (_.Equations >> Array.exists _.Sample.IsSome)

    let vertical = ofDemand "the vertical model" "demand.model" _.Model.IsVertical

    let pureCharacteristics =
        ofDemand "the pure characteristics model" "demand.model" _.Model.IsPureCharacteristics

    let spending = ofDemand "shares of spending" "demand.shares_of" _.Spending

    let formula =
        ofProblem "terms other than price" "demand.linear" (fun problem ->
            match problem.Price, problem.Demand.Terms with
            | Some price, [| term |] -> not (Expression.uses price.Name term.Value)
            | _ -> true)

    let fixedEffects =
        ofDemand "absorbed fixed effects" "demand.absorb" (_.Absorb.IsEmpty >> not)

    let recovery = ofDemand "recovered coefficients" "demand.recover" _.Recover.IsSome

    let instruments =
        ofDemand "listed instruments" "demand.instruments" _.Instruments.IsSome

    let built =
        ofDemand "built instruments" "demand.built_instruments" (fun d -> not d.Built.IsEmpty || d.Hausman.IsSome)

    let endogenous =
        ofDemand "other endogenous terms" "demand.endogenous" (_.Endogenous.IsEmpty >> not)

    let exogenousPrice =
        ofDemand "an exogenous price" "demand.exogenous" (_.Exogenous >> List.contains "price")

    let exogenousNests =
        ofDemand "exogenous nest shares" "demand.exogenous" (_.Exogenous >> List.contains "nest")

    let random =
        ofProblem "random coefficients" "demand.random" (fun problem -> problem.Tastes.Loadings.Length > 0)

    let shapes =
        ofProblem "coefficients that are not normal" "demand.tastes" (fun own -> own.Tastes.Shapes.Length > 0)

    let agents = ofData "a table of agents" "data.agents" _.Agents.IsSome

    let pairs =
        ofProblem "demographics or availability by product" "data.pairs" (_.Spec >> Pairs.areUsed)

    let rule =
        ofProblem
            "an integration rule"
            "integration.rule"
            (_.Spec.Integration >> fun i -> i.Rule.IsSome || i.Size.IsSome)

    let nests = ofDemand "nests" "demand.nest" _.Nest.IsSome

    let richNests =
        ofProblem
            "two levels of nests, or a rho for each"
            "demand.nest"
            (_.Spec >> fun s -> s.Demand.Subnest.IsSome || Nesting.isByNest s)

    let bounds =
        ofDemand "bounds on parameters" "demand.bounds" (_.Bounds.IsEmpty >> not)

    let fixedValues =
        ofDemand "fixed parameters" "demand.fixed" (_.Fixed.IsEmpty >> not)

    let profitWeights =
        ofProblem
            "profit weights"
            "ownership.weights"
            (_.Spec.Supply >> fun s -> not s.Stakes.IsEmpty || s.Conduct <> 0.0)

    let conduct =
        ofProblem "other models of conduct" "conduct.model" (fun problem ->
            not (ConductModel.ofSpec problem.Spec).IsBertrand)

    let comparedConduct =
        ofProblem "a comparison of conduct" "conduct.compare" (_.Spec.Conduct.Compare.IsEmpty >> not)

    let conductTest =
        ofProblem
            "a test of conduct that takes demand as known"
            "conduct.test.models"
            (_.Spec.Conduct.Test.Models.IsEmpty >> not)

    let adjustedConductTest =
        ofProblem
            "a test of conduct that allows for demand's error"
            "conduct.test.models"
            (_.Spec.Conduct.Test >> fun test -> not (test.Models.IsEmpty || test.KnownDemand))

    let estimatedConduct =
        ofProblem "an estimated profit weight" "conduct.estimate" _.Spec.Conduct.Estimate

    let supply = ofProblem "a supply side" "supply.costs" _.Supply.IsSome
    let movingCosts = ofProblem "costs that move with output" "supply.costs" _.CostsMove
    let surveys = ofProblem "surveys" "survey.statistics" (_.Surveys.IsEmpty >> not)

    let scores =
        ofProblem "a survey's scores" "survey.optimal" (_.Surveys >> List.exists _.Optimal)

    let clusters = asked "clustered errors" "data.cluster"
    let twoWayClusters = asked "two-way clusters" "data.cluster"
    let unadjustedErrors = asked "unadjusted errors" "estimator.errors"
    let samplingCorrection = asked "the sampling correction" "estimator.corrections"
    let simulationCorrection = asked "the simulation correction" "estimator.corrections"
    let optimalInstruments = asked "optimal instruments" "estimator.optimal_instruments"
    let givenTastes = asked "tastes held as given" "estimator.optimize"
    let profileIntervals = asked "profile intervals" "estimator.intervals"
    let robustIntervals = asked "robust intervals" "estimator.intervals"

    let restrictionTests =
        asked "distance and Lagrange multiplier tests" "estimator.method"

    let bootstrap = asked "bootstrap intervals for answers" "bootstrap"
    let checkpoints = asked "checkpoints" "--resume"
    let ranks = ofProblem "several ranks" "--mpi" (_.Peers.IsAlone >> not)

    let all: Feature list = List.ofSeq defined

    let usedBy (problem: Problem) : Feature list =
        all |> List.filter (fun feature -> feature.IsIn problem)

    /// Why an estimator that inverts shares lacks zero sales.
    let noInverse: Feature * string = zeroSales, "A share of zero has no inverse."

    /// Why an estimator lacks shares of the products' own total.
    let noOutside: Feature * string =
        insideShares, "Its utilities are measured against the outside good, whose share it cannot estimate."

    /// What any estimator with a point estimate can do about conduct.
    let ofPricing: Feature list =
        [ profitWeights; conduct; comparedConduct; conductTest ]

    /// Why an estimator other than GMM lacks the whole test of conduct.
    let noInfluence: Feature * string =
        adjustedConductTest,
        "That allowance is built for GMM's moments alone, and ⟦conduct.test.known_demand = true⟧ tests without it."

    /// What errors that are clustered by the model's columns ask for.
    let ofClusters (problem: Problem) : Feature list =
        List.truncate problem.Spec.Data.Clusters.Length [ clusters; twoWayClusters ]
