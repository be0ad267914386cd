// A retailer's weekly job on Dominick's orange juice: fit, backtest, set next week's prices, and save the model.
//   dotnet run examples/pricing/weekly-job.cs -- products.csv
#:project ../../src/Blp.CSharp/Blp.CSharp.csproj
#:property PublishAot=false

using Blp;

const int ThisWeek = 150;
var all = Table.Load(args[0]);
var weeks = all.Numbers("week");
var history = all.Where(row => weeks[row] <= ThisWeek);

// The plan has next week's products, promotions, costs and provisional prices. Its sales are never read.
var plan = all.Where(row => weeks[row] == ThisWeek + 1);

var model = DemandModel
    .Logit("0 + C(product_ids):log(prices) + C(product_ids):deal + C(product_ids):feat + log(prices):deal + log(prices):feat")
    .WithFixedEffects("store:product_ids")
    .WithExogenous("price")
    .WithMarket("store", "week")
    .WithTime("week")
    .WithQuantity("ounces", "market_size")
    .WithKnownCosts("cost")
    .WithClusters("week");

// The chain promotes in all its stores at once, so a week's rows share their shocks.
var estimator = new Gmm { Steps = 1, Errors = Errors.Clustered };

Console.WriteLine(model.Backtest(history, last: 10, estimator));

var forecaster = model.Estimate(history, estimator).ToForecaster();
var rules = PriceRules.None.WithMaxChange(0.1).WithEndings("x.x9").WithMinVolume(0.95);
var best = forecaster.In(plan).Optimise(rules);
Console.WriteLine(best);

best.Products.Save("prices.csv");
plan.Save("plan.csv");
forecaster.Save("forecaster.json");
