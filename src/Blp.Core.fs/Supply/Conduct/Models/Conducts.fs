/// Picks the conduct that a model calls for. Costs, the supply moments, every answer and the simulator ask here.
module internal Blp.Core.Conducts

let ofModel (retailer: string option) (model: ConductModel) : Conduct =
    match model with
    | ConductModel.Bertrand -> Bertrand.conduct
    | ConductModel.Cournot -> Cournot.conduct
    | ConductModel.Monopoly -> Collusion.monopoly
    | ConductModel.ProfitWeights kappa -> Collusion.profitWeights kappa
    | ConductModel.Competitive -> CostPlus.competitive
    | ConductModel.RuleOfThumb markup -> CostPlus.ruleOfThumb markup
    | ConductModel.DoubleMarginalisation -> DoubleMarginalisation.conduct retailer
    | ConductModel.Bargaining weight -> Bargaining.conduct weight retailer
    | ConductModel.BuyerBargaining weight -> BuyerBargaining.conduct weight

let ofSpec (spec: Spec) : Conduct =
    ofModel spec.Conduct.Retailer (ConductModel.ofSpec spec)

/// The model's conduct, with any κ that was estimated beside this demand.
let ofDemand (retailer: string option) (demand: FittedDemand) : Conduct =
    match demand.Problem.WeightPlace with
    | Some _ -> Collusion.profitWeights (Array.last demand.Gamma)
    | None -> ofModel retailer (ConductModel.ofSpec demand.Problem.Spec)

/// Refuses a conduct that the model cannot bear. Messages call its source `key`.
let require (key: string) (problem: Problem) (conduct: Conduct) : unit =
    if conduct.Has ConductTrait.ConstantCosts && problem.CostsMove then
        Refuse.setting
            key
            $"{conduct.Name} (⟦{key}⟧) takes marginal cost as constant, but ⟦supply.costs⟧ has it move with output. Remove that term, or assume another conduct."

    if conduct.Has ConductTrait.SetsWeight && problem.Spec.Supply.Conduct <> 0.0 then
        Refuse.setting
            key
            $"The profit weight of ⟦{key}⟧ would add to that of ⟦ownership.conduct⟧. Estimate the model without ⟦ownership.conduct⟧."
