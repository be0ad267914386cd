using System.CommandLine;
using Blp.Cli;

MemoryLimit.Heed();
HugePages.Request();

var root = new RootCommand("Estimates demand for differentiated products, and answers questions with it.")
{
    DemoCommand.Create(),
    DataCommand.Create(),
    InitCommand.Create(),
    CheckCommand.Create(),
    EstimateCommand.Create(),
    MergerCommand.Create(),
    CounterfactualCommand.Create(),
    CounterfactualCommand.Welfare(),
    ConductCommand.Create(),
    ForecastCommand.Create(),
    BacktestCommand.Create(),
    OptimiseCommand.Create(),
    IntervalsCommand.Create(),
    WaldCommand.Create(),
    WaldCommand.Distance(),
    WaldCommand.Multiplier(),
    StatisticCommand.Create(),
    DetailsCommand.Create(),
    CompareCommand.Create(),
    ChartsCommand.Create(),
    SimulateCommand.Create(),
    SolveCommand.Create(),
    ReplicateCommand.Create(),
};
Array.ForEach(TableCommands.Create(), root.Add);
root.Add(Session.Create(root));
foreach (var command in root.Subcommands)
{
    command.Add(Flags.Threads);
    command.Add(Flags.Quiet);
}

return Shell.Run(root, args);
