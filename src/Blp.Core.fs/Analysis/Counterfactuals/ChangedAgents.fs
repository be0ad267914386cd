/// Other consumers in a counterfactual. Products keep their mean utilities, and costs are those of the markets as observed.
module internal Blp.Core.ChangedAgents

let add (agents: Table) (scenario: Scenario) : Scenario =
    let economy, problem = scenario.Before, scenario.Problem
    let spec, refuse = problem.Spec, Refuse.setting "the new agents"

    let before =
        match spec.Data.Agents with
        | None -> refuse "The model has no table of agents to change. Give it one in ⟦data.agents⟧, and estimate again."
        | Some _ when Pairs.areUsed spec ->
            refuse
                "New agents are not built for demographics or availability that vary by product, which each would need too."
        | Some _ when spec.Integration.Rule = Some Rule.Importance ->
            refuse
                "New agents are not built for importance sampling, whose draws were chosen for the old ones. Estimate with another ⟦integration.rule⟧."
        | Some own -> own

    // With other columns the new agents would get other nodes or weights, and the outcome would show that alone.
    let terms (table: Table) =
        Design.build table false (Agents.demographics spec table)

    let needed =
        (Agents.uses spec before problem.Tastes |> List.filter (fun used -> used.Key <> "data.market"))
        @ Validation.ofFormula (Agents.demographics spec before)

    Refuse.unlessAll (Validation.checks agents (Some "Fill them in.") needed)
    let demographics, names = terms agents, terms before |> Array.map _.Name

    if Array.map (fun (term: Term) -> term.Name) demographics <> names then
        Refuse.setting
            "the new agents"
            $"{agents.Name} must give the same demographics as {before.Name}: {Text.list names}. Keep some agents at each level of a categorical column."

    if agents.Has "nodes0" && not (before.Has "nodes0") then
        Refuse.setting
            "the new agents"
            $"{agents.Name} has nodes, and the model's agents have none. Remove those columns."

    let population =
        Agents.createAt
            (Array.get economy.Selected)
            (Spec.withAgents agents spec)
            problem.Tastes
            demographics
            (Economy.markets economy |> Array.map _.Id)

    { scenario with
        Consumers = Some(agents, population)
        Notes = scenario.Notes @ (population.Warnings |> List.filter (fun note -> note.Kind <> Code.unusedData)) }
