using System.CommandLine;
using Blp.Mpi;

namespace Blp.Cli;

internal static class ReplicateCommand
{
    public static Command Create()
    {
        var name = new Argument<string>("STUDY") { Description = "hong-li-li, berry-linton-pakes, gandhi-lu-shi, lu-shi-tao, sieve, surveys, bounds, counts, nested-counts, conduct, coverage or decisions." };
        var reps = new Option<int?>("--reps") { Description = "The replications of every design.", HelpName = "N" };
        var only = new Option<string[]>("--only") { Description = "Only the designs whose names hold these words. It may be repeated.", HelpName = "WORDS" };
        var folder = new Option<string>("--out") { Description = "Keeps the replications and the table there, and resumes from them. With -, the table goes to standard output as CSV.", HelpName = "DIR" };
        var seed = new Option<int>("--seed") { Description = "The seed of all replications.", HelpName = "N" };
        var products = new Option<string>("--products") { Description = "The products file of the data set cars, for Tables 11 and 12 of lu-shi-tao.", HelpName = "FILE" };
        var command = new Command("replicate", "Runs a Monte Carlo study, and prints it beside the published figures.")
        {
            name, reps, only, products, folder, seed, TableOutput.Format, Flags.Mpi,
        };
        command.SetAction(parsed =>
        {
            var study = new Study(parsed.GetRequiredValue(name))
            {
                Replications = parsed.GetValue(reps),
                Only = parsed.GetValue(only) ?? [],
                Products = parsed.GetValue(products) is { } file ? Table.Load(file) : null,
                Folder = TableOutput.FileOf(parsed, folder),
                Seed = parsed.GetValue(seed),
                Threads = parsed.GetValue(Flags.Threads),
            };
            Shell.OnInterrupt = () => study.Folder is null ? "Give --out DIR to be able to resume." : "Run the same command again to resume.";
            using var world = parsed.GetValue(Flags.Mpi) ? World.Join() : null;
            Shell.Speaks = world is null or { Rank: 0 };
            var result = LiveProgress.Show(parsed.GetValue(Flags.Quiet) || !Shell.Speaks, progress =>
                world is null ? study.Run(progress, Shell.Cancellation) : ClusterStudy.Run(world, study, new(study.Threads, progress, Shell.Cancellation)));
            if (result is null)
            {
                return Shell.Done;
            }

            TableOutput.Print(parsed, folder, result.Table, digits: 3);
            Shell.Warn(result.Warnings);
            return Shell.Done;
        });
        return command;
    }
}
