using Blp.Core;

namespace Blp.IO;

/// <summary>The settings of the surveys. Each one's keys stand under its number, as <c>survey.1.name</c>.</summary>
internal static class SurveySettings
{
    /// <summary>The key as the schema and the manual know it: <c>survey.name</c>.</summary>
    public static string Unnumbered(string key) => key.Split('.', 3) is ["survey", var number, var rest] && int.TryParse(number, out _) ? "survey." + rest : key;

    /// <summary>Each survey's prefix, such as <c>survey.1.</c>, in order.</summary>
    public static IEnumerable<string> Surveys(this Settings s) =>
        s.Under("survey.").Where(entry => Unnumbered(entry.Key) != entry.Key).Select(entry => entry.Key[..(entry.Key.IndexOf('.', "survey.".Length) + 1)]).Distinct();

    public static IEnumerable<Core.Survey> ToSurveys(this Settings s) => s.Surveys().Select(own => s.Under(own + "statistics.").Aggregate(
        SurveyModule.create(s.Text(own + "name") ?? own.TrimEnd('.').Replace('.', ' '), s.Number(own + "respondents") ?? double.NaN)
            .Apply(s.Texts(own + "markets"), SurveyModule.inMarkets)
            .Apply(s.Text(own + "weight"), SurveyModule.withWeight)
            .Apply(s.Text(own + "removed"), SurveyModule.removing),
        (survey, entry) => SurveyModule.withStatistic(entry.Key[(own + "statistics.").Length..], (double)entry.Value, survey)));
}
