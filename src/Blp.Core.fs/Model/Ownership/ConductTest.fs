/// Builds a `ConductTest`. Each function returns a changed copy, and mirrors a key of `[conduct.test]`.
[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module Blp.Core.ConductTest

let internal withModels (labels: string seq) (test: ConductTest) : ConductTest =
    { test with Models = List.ofSeq labels }

/// A test between two or more models, by their labels. It still needs instruments.
let between (labels: string seq) : ConductTest =
    withModels labels (Spec.logit "").Conduct.Test

/// Columns or terms that move margins and not costs, such as the number of rivals.
let withInstruments (instruments: string seq) (test: ConductTest) : ConductTest =
    { test with Instruments = List.ofSeq instruments }

/// Adds instruments built from the characteristics in a formula.
let withBuiltInstruments (kind: Built) (formula: string) (test: ConductTest) : ConductTest =
    { test with Built = test.Built @ [ kind, formula ] }

/// The formula of the cost shifters. The default is a constant.
let withCosts (formula: string) (test: ConductTest) : ConductTest = { test with Costs = formula }

/// Fixed effects in cost.
let withAbsorbed (effects: string seq) (test: ConductTest) : ConductTest =
    { test with Absorb = List.ofSeq effects }

/// The shifters explain the logarithm of cost, which every model must then leave positive.
let withLogCosts (test: ConductTest) : ConductTest = { test with LogCosts = true }

/// The column to cluster by, in place of the market.
let withCluster (column: string) (test: ConductTest) : ConductTest = { test with Cluster = Some column }

/// Makes no allowance for demand's being estimated. The test then rejects too readily, unless demand is precise.
let withKnownDemand (test: ConductTest) : ConductTest = { test with KnownDemand = true }
