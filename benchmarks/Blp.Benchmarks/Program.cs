using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Diagnosers;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;

if (args is ["surveys", .. var models])
{
    return Blp.Benchmarks.SurveyCost.Report(models) ? 0 : 1;
}

if (args is ["pricing", var juice])
{
    return Blp.Benchmarks.PricingTeam.Report(juice) ? 0 : 1;
}

// In process, because a generated project would sit outside Paket's restore. --once times a single cold run, for the slow ones.
var once = args.Contains("--once");
var config = DefaultConfig.Instance.AddJob((once ? Job.Dry : Job.ShortRun).WithToolchain(InProcessEmitToolchain.Instance));
BenchmarkSwitcher.FromAssembly(typeof(Program).Assembly).Run([.. args.Where(arg => arg != "--once")], once ? config : config.AddDiagnoser(MemoryDiagnoser.Default));
return 0;
