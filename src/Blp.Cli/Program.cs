using System.CommandLine;
using Blp.Cli;

var root = new RootCommand("Estimates demand for differentiated products, and answers questions with it.")
{
    DemoCommand.Create(),
    EstimateCommand.Create(),
};

return Shell.Run(root, args);
