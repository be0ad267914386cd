using System.CommandLine;
using Blp.Cli;

// While this thread reads the files, a spare core compiles the estimator.
if (args is ["estimate", ..] && Environment.ProcessorCount > 1)
{
    new Thread(Blp.Core.Rehearsal.run) { IsBackground = true }.Start();
}

var root = new RootCommand("Estimates demand for differentiated products, and answers questions with it.")
{
    DemoCommand.Create(),
    CheckCommand.Create(),
    EstimateCommand.Create(),
    MergerCommand.Create(),
    CounterfactualCommand.Create(),
    WaldCommand.Create(),
    DetailsCommand.Create(),
    CompareCommand.Create(),
    SimulateCommand.Create(),
    ReplicateCommand.Create(),
};
Array.ForEach(TableCommands.Create(), root.Add);

return Shell.Run(root, args);
