// What the C# notebooks share. `dotnet build notebooks` puts the libraries in lib/.
#r "lib/Blp.CSharp.dll"
#r "lib/Blp.Reports.dll"

// Checks a law of economics in every case, and stops the notebook if one breaks it or there is none.
void Law<T>(string statement, IEnumerable<T> cases, Func<T, bool> holds)
{
    var all = cases.ToList();
    var broken = all.Count(each => !holds(each));
    if (broken > 0 || all.Count == 0)
        throw new InvalidOperationException($"{statement}: this fails in {broken} of {all.Count} cases.");

    Console.WriteLine($"{statement}: this holds in all {all.Count} cases.");
}

bool Near(double a, double b, double tolerance) => Math.Abs(a - b) <= tolerance * Math.Max(Math.Abs(a), Math.Abs(b));
