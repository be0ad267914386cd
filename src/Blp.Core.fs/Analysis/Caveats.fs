/// The warnings that go with an answer: the fit's own, and what its demand says against itself in the markets asked about.
module internal Blp.Core.Caveats

let private repeat (concerns: Concern list) (fit: Fit) : Note list =
    [ for note in fit.Notes do
          if List.contains note.Kind.Concern concerns then
              Notes.from "From the fit: " note ]

/// The fit's warnings about its standard errors, which bear only on intervals.
let ofErrors (takesNormal: bool) (fit: Fit) : Note list =
    repeat (if takesNormal then [ Concern.Errors; Concern.NormalErrors ] else [ Concern.Errors ]) fit

/// The fit's warnings that bear on any answer, and the shares that answers start from.
let ofFit (economy: Economy) : Note list =
    if economy.IsDraw then
        []
    else
        repeat [ Concern.Estimates ] economy.Fit @ Option.toList economy.Problem.Smoothing

/// The warnings that bear on an answer. A bootstrap draw has none.
let ofAnswer (topic: Topic) (economy: Economy) : Note list =
    if economy.IsDraw then [] else ofFit economy @ Summary.warningsOn topic economy

/// Makes an answer, and gives it its warnings.
let answer (topic: Topic) (economy: Economy) (make: unit -> Table) : Result<Table, BlpError> =
    Refuse.catch (fun () ->
        if not topic.IsSurplus then
            Economy.requirePriceEffects economy

        let table = make ()
        table.Warned(ofAnswer topic economy))
