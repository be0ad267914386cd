using System.Diagnostics;

namespace Blp.Tests;

/// <summary>Checkpoints, and real MPI.</summary>
public sealed class ClusterTests : InFolder
{
    private static readonly string[] Chains = ["--set", "estimator.method=laplace", "--set", "estimator.draws=400", "--set", "estimator.chains=2"];

    [Needs("mpiexec")]
    public void RanksMatchOneProcessWhenEffectsAndClustersSpanThem()
    {
        string[] common =
        [
            "estimate", SavedWorld(), "--set", "demand.linear=0 + prices + x1 + x2", "--set", "demand.absorb=product_ids", "--set", "supply.costs=1 + x1 + x2 + w",
            "--set", "data.cluster=product_ids", "--set", "estimator.errors=clustered", "--set", "demand.built_instruments.sums=",
        ];
        Succeeds([.. common, "--out", At("1.json")]);
        foreach (var ranks in new[] { 2, 3 })
        {
            var exit = Finish(Launch(ranks, [.. common, "--out", At("k.json")]));
            Assert.True(exit.Status == 0, exit.Error);
            Close([(double)Json(At("1.json"))["objective"]!], [(double)Json(At("k.json"))["objective"]!], 1e-10);
            Close(Figures("1.json", "se"), Figures("k.json", "se"), 1e-8);
        }
    }

    [Needs("mpiexec")]
    public void BadInputOnOneRankStopsAllWithOneMessage()
    {
        var exit = Finish(Launch(1, ["estimate", SavedWorld(), "--mpi", ":", "-n", "2", .. Tool, "estimate", At("absent.toml")]));
        Assert.Equal(2, exit.Status);
        Says(Assert.Single(exit.Error.Trim().Split('\n')), "On rank 1", "absent.toml");
    }

    [Needs("mpiexec")]
    public void RanksWithOtherVectorWidthsGiveTheSummaryTheMergerAndTheReport()
    {
        File.AppendAllText(SavedWorld(), "\n[merger]\nfirms = [[\"1\", \"2\"]]\n");
        string[] job = ["estimate", At("model.toml"), "--out", At("2.json"), "--report", At("2.html")];
        Succeeds("estimate", At("model.toml"), "--out", At("1.json"));
        var exit = Finish(Launch(1, [.. job, "--mpi", ":", "-n", "1", "env", "DOTNET_EnableAVX512=0", .. Tool, .. job]));
        Assert.True(exit.Status == 0, exit.Error);
        double[] Section(string file, string name) => [.. Json(At(file))[name]!.AsObject().Select(figure => (double)figure.Value!)];
        Close(Section("1.json", "summary"), Section("2.json", "summary"), 1e-8);
        Close(Section("1.json", "merger"), Section("2.json", "merger"), 1e-8);
        Assert.Equal(Fit.Load(At("1.json")).ToString().Split('\n')[1], Fit.Load(At("2.json")).ToString().Split('\n')[1]);
        Assert.True(File.Exists(At("2.html")));
    }

    [Needs("mpiexec")]
    public void AMarketThatFailsOnTheLastRankIsNamed()
    {
        // In the last market, one taste is too wide for any mean utilities to reproduce the shares.
        File.WriteAllLines(At("products.csv"), ["market_ids,shares,x", .. Enumerable.Range(0, 24).Select(row => FormattableString.Invariant($"{row / 4},0.{1 + (row % 2)},{(row < 20 ? row % 5 : row * 1e18)}"))]);
        File.WriteAllText(At("model.toml"), "[data]\nproducts = \"products.csv\"\n[demand]\nlinear = \"1\"\nrandom = \"0 + x\"\nsigma = [1.0]\n[estimator]\noptimize = false\n");
        var (alone, exit) = (Cli("estimate", At("model.toml")), Finish(Launch(3, ["estimate", At("model.toml")])));
        Says(alone.Error, "market '5'");
        Assert.Equal(alone.Status, exit.Status);
        Says(Assert.Single(exit.Error.Trim().Split('\n')), "On rank 2", "market '5'");
    }

    [Needs("mpiexec")]
    public void AStudyIsTheSameOnRanks()
    {
        string[] study = ["replicate", "berry-linton-pakes", "--only", "table3 n=50", "--reps", "7", "--format", "csv"];
        Assert.Equal(Succeeds(study), Finish(Launch(3, study)).Out);
    }

    [Needs("mpiexec")]
    public void KilledRanksResumeTheirChains()
    {
        string[] common = ["estimate", SavedWorld(), .. Chains, "--checkpoint-every", "0"];
        Assert.Equal(0, Finish(Launch(2, [.. common, "--out", At("whole.json")])).Status);
        KillAtACheckpoint(Launch(2, [.. common, "--out", At("cut.json")]));
        var resumed = Finish(Launch(2, [.. common, "--out", At("cut.json"), "--resume"]));
        Assert.True(resumed.Status == 0, resumed.Error);
        Assert.DoesNotContain("no checkpoint", resumed.Error);
        Assert.Equal(Figures("whole.json", "estimate"), Figures("cut.json", "estimate"));
    }

    [Fact]
    public void WithoutMpiTheFlagSaysWhatToInstall()
    {
        var exit = Finish(Start(["estimate", SavedWorld(), "--mpi"], ("BLP_MPI_LIBRARY", At("absent.so"))));
        Assert.Equal(2, exit.Status);
        Says(exit.Error, "apt install mpich");
    }

    [Fact]
    public void KilledChainsResumeToTheSameDraws()
    {
        string[] common = ["estimate", SavedWorld(), .. Chains, "--checkpoint-every", "0"];
        Succeeds([.. common, "--out", At("whole.json")]);
        KillAtACheckpoint(Start([.. common, "--out", At("cut.json")]));
        Says(Cli([.. common, "--out", At("cut.json"), "--resume", "--set", "estimator.seed=1"]).Error, "another model");
        Assert.DoesNotContain("no checkpoint", Cli([.. common, "--out", At("cut.json"), "--resume"]).Error);
        Assert.Equal(Figures("whole.json", "estimate"), Figures("cut.json", "estimate"));
        Assert.False(File.Exists(At("cut.json.checkpoint")));
    }

    [Fact]
    public void AStoppedSearchResumesWithLessWork()
    {
        var (model, keep) = (ModelFile.Load(SavedWorld()), new Checkpointing(At("progress"), Seconds: 0));
        using var stop = new CancellationTokenSource();
        Assert.Throws<OperationCanceledException>(() => model.Estimate(null, new StopInStepTwo(stop), stop.Token, keep));
        var (whole, resumed) = (model.Estimate(), model.Estimate(checkpointing: keep with { Resume = true }));
        Close(whole.Estimates(), resumed.Estimates(), 1e-8);
        Assert.InRange(resumed.Statistics["iterations"], 0, whole.Statistics["iterations"] - 2);
    }

    private static Process Launch(int ranks, string[] args) =>
        Process.Start(new ProcessStartInfo("mpiexec", ["-n", $"{ranks}", .. Tool, .. args, "--mpi"]) { RedirectStandardOutput = true, RedirectStandardError = true, RedirectStandardInput = true })!;

    private double[] Figures(string file, string name) => [.. Json(At(file))["parameters"]!.AsObject().Select(parameter => (double)parameter.Value![name]!)];

    private void KillAtACheckpoint(Process process)
    {
        SpinWait.SpinUntil(() => File.Exists(At("cut.json.checkpoint")) || process.HasExited);
        process.Kill(entireProcessTree: true);
        Assert.NotEqual(0, Finish(process).Status);
    }

    private sealed class StopInStepTwo(CancellationTokenSource stop) : IProgress<Progress>
    {
        public void Report(Progress value)
        {
            if (value is { Stage: "GMM step 2", Completed: 1 })
            {
                stop.Cancel();
            }
        }
    }
}
