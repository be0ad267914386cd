// Loads what weekly-job.cs saved, without the sales history, and answers what-ifs about one store from several threads.
//   dotnet run examples/pricing/what-if.cs
#:project ../../src/Blp.CSharp/Blp.CSharp.csproj
#:property PublishAot=false

using Blp;

var forecaster = Forecaster.Load("forecaster.json");
var plan = Table.Load("plan.csv");
var stores = plan.Numbers("store");
var shelf = plan.Where(row => stores[row] == 2);
var (prices, costs) = (shelf.Numbers("prices"), shelf.Numbers("cost"));

string WhatIf(double price)
{
    double[] tried = [price, .. prices[1..]];
    var sales = forecaster.Forecast(shelf.WithColumn("prices", tried));
    var profit = sales.Numbers("mean_units").Select((units, row) => units * (tried[row] - costs[row])).Sum();
    return $"At {price:F2} the first product sells {sales.Numbers("units")[0]:N0} ounces ({sales.Numbers("units_lower")[0]:N0} to {sales.Numbers("units_upper")[0]:N0}), and the shelf earns {profit:N0}."
        + string.Concat(sales.Warnings.Select(warning => "\n  " + warning));
}

foreach (var answer in new[] { 2.49, 2.79, 2.99, 3.19, 3.49 }.AsParallel().AsOrdered().Select(WhatIf))
{
    Console.WriteLine(answer);
}
