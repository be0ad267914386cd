using Blp.Core;

namespace Blp.IO;

/// <summary>
/// Writes a table that needs no package but booktabs if it is asked for, and fits the page of the article class at any of its sizes. One that is too wide has its headings folded and
/// its type made smaller. What still does not fit comes as several tabulars, each with the headings and the columns that name the rows.
/// </summary>
internal static class Latex
{
    // The page's width in points of 10-point type, at the normal size less an indent, and at \footnotesize. Its height is in lines.
    private const double NormalWidth = 315, SmallWidth = 380, WidestColumn = 170;
    private const int NormalLines = 37, SmallLines = 44;

    /// <returns>What the user should know, which the table has as comments too.</returns>
    public static List<string> Write(Grid grid, TextWriter writer)
    {
        var rows = grid.Rows.ToList();
        var all = Enumerable.Range(0, grid.Header.Length).ToArray();

        // A paper's table has no indent, and its marks hang in the usual gaps between its columns.
        double Width(string cell) => LatexText.Width(grid.Booktabs ? cell.TrimEnd('*', '†') : cell);
        var bodies = Array.ConvertAll(all, k => rows.Select(row => Width(row[k])).DefaultIfEmpty().Max());
        var small = all.Sum(k => Math.Max(bodies[k], Width(grid.Header[k])) + 12) > NormalWidth + (grid.Booktabs ? 30 : 0);

        // A heading folds to its column's width, and only the widest cells fold at all.
        string[][] Folded(string[] row, Func<int, double> width) => Array.ConvertAll(all, k => small ? Fold(row[k], width(k)) : [row[k]]);
        var header = Folded(grid.Header, k => Math.Clamp(bodies[k], 48, WidestColumn));
        var cells = rows.ConvertAll(row => Folded(row, _ => WidestColumn));
        var widths = Array.ConvertAll(all, k => cells.Append(header).Max(row => row[k].Max(Width)) + (grid.Booktabs ? 13 : 7));
        var panels = small ? Panels(widths, grid.IsNumeric) : [[.. all]];
        var parts = panels.SelectMany(panel => Pages(cells, panel, (small ? SmallLines : NormalLines) - Height(header, panel)).Select(page => (panel, page))).ToList();

        var isPlain = parts.Count == 1 && !small;
        writer.Write(isPlain ? "" : @"\begingroup" + (!small ? "" : grid.Booktabs ? @"\footnotesize" : @"\footnotesize\setlength{\tabcolsep}{3pt}") + writer.NewLine);
        foreach (var (panel, page) in parts)
        {
            char Align(int k) => !grid.IsNumeric[k] ? 'l' : grid.Booktabs ? 'c' : 'r';
            string Line(string[][] row) => string.Join(" & ", panel.Select(k => Cell(row[k], Align(k), row == header ? 'b' : 't', grid.Booktabs && grid.IsNumeric[k] && row != header))) + @" \\";
            string Rule(string name) => grid.Booktabs ? $@"\{name}rule" : @"\hline";
            var body = page.SelectMany(row => grid.Booktabs && row != page[0] && row == cells.ElementAtOrDefault(grid.RuleBefore) ? [Rule("mid"), Line(row)] : new[] { Line(row) });

            // A note has no width of its own, so that it stretches no column.
            var below = page != parts[^1].page ? [] : grid.Notes.Select(note => $@"\multicolumn{{{panel.Count}}}{{l}}{{\makebox[0pt][l]{{\footnotesize {LatexText.Escape(note)}}}}} \\");
            writer.WriteLine((isPlain ? "" : @"\noindent") + $@"\begin{{tabular}}{{{string.Concat(panel.Select(Align))}}}");
            Array.ForEach<string>([Rule("top"), Line(header), Rule("mid"), .. body, Rule("bottom"), .. below], writer.WriteLine);
            writer.WriteLine(@"\end{tabular}" + (parts.Count > 1 ? @"\par\medskip" : ""));
        }

        writer.Write(isPlain ? "" : @"\endgroup" + writer.NewLine);
        var notes = Notes(rows.Prepend(grid.Header), parts.Count, parts.Sum(part => part.page.Sum(row => Height(row, part.panel)) + Height(header, part.panel) + 1) > (small ? SmallLines : NormalLines) + 1);
        notes.ForEach(note => writer.WriteLine("% " + note));
        return notes;
    }

    private static List<string> Notes(IEnumerable<string[]> rows, int parts, bool isLong)
    {
        var foreign = rows.SelectMany(row => row).SelectMany(cell => Grid.Printable(cell).EnumerateRunes()).Where(LatexText.IsForeign).Distinct().Take(3).Select(c => c.ToString()).ToList();
        List<string> notes = isLong ? [$"The LaTeX table is longer than a page, and comes in {Text.count(parts, "part")}. Input it outside any table environment, which cannot break across pages."] : [];
        return foreign is [] ? notes : [.. notes, $"pdflatex has no glyph for characters such as {Text.quoted(foreign)}, and prints their codes. To see them, use XeLaTeX or LuaLaTeX with a font that has them."];
    }

    // Marks hang beside a figure, so that it stays centred over its error.
    private static string Cell(string[] lines, char align, char edge, bool isFigure) =>
        lines is not [var only] ? $@"\begin{{tabular}}[{edge}]{{@{{}}{align}@{{}}}}{string.Join(@"\\", lines.Select(LatexText.Escape))}\end{{tabular}}"
        : isFigure && only.TrimEnd('*', '†') is var figure && figure != only ? $@"{LatexText.Escape(figure)}\rlap{{$^{{{only[figure.Length..].Replace("†", @"\dagger")}}}$}}"
        : LatexText.Escape(only);

    private static int Height(string[][] row, List<int> panel) => panel.Select(k => row[k].Length).DefaultIfEmpty(1).Max();

    /// <summary>Breaks after spaces, underscores and commas, and within a word only if it is wider than any column.</summary>
    private static string[] Fold(string text, double width)
    {
        if (LatexText.Width(text) <= width)
        {
            return [text];
        }

        List<string> lines = [""];
        var word = "";
        void Place()
        {
            lines.AddRange(lines[^1].Length > 0 && word.Length > 0 && LatexText.Width((lines[^1] + word).TrimEnd()) > width ? [""] : []);
            (lines[^1], word) = (lines[^1] + word, "");
        }

        foreach (var c in text.EnumerateRunes())
        {
            if (LatexText.Width(word + c) > WidestColumn)
            {
                Place();
            }

            word += c;
            if (c.Value is ' ' or '_' or ',')
            {
                Place();
            }
        }

        Place();
        return [.. lines.Select(line => line.TrimEnd())];
    }

    private static List<List<int>> Panels(double[] widths, bool[] isNumeric)
    {
        var keys = Enumerable.Range(0, widths.Length).TakeWhile(k => k == 0 || (!isNumeric[k] && widths[..(k + 1)].Sum() <= SmallWidth / 2)).ToList();
        List<List<int>> panels = [[.. keys]];
        for (var k = keys.Count; k < widths.Length; k++)
        {
            panels.AddRange(panels[^1].Count > keys.Count && panels[^1].Sum(shown => widths[shown]) + widths[k] > SmallWidth ? [[.. keys]] : []);
            panels[^1].Add(k);
        }

        return panels;
    }

    // A row with no name belongs to the one above, as a standard error does, so room is kept for it.
    private static List<List<string[][]>> Pages(List<string[][]> rows, List<int> panel, int lines)
    {
        List<List<string[][]>> pages = [[]];
        var used = 0;
        foreach (var (index, row) in rows.Index())
        {
            var needs = Height(row, panel) + (index + 1 < rows.Count && rows[index + 1] is [[""], ..] ? 1 : 0);
            if (used > 0 && used + needs > lines)
            {
                pages.Add([]);
                used = 0;
            }

            pages[^1].Add(row);
            used += Height(row, panel);
        }

        return pages;
    }
}
