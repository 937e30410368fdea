using System.Globalization;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Reports;

/// <param name="Style">The number of its colour; past the last colour the lines are dashed.</param>
internal sealed record Series(string Label, int Style, IReadOnlyList<(double X, double Y)> Points)
{
    private const int Colours = 8;

    public string Classes => $"c{Style % Colours} d{Style / Colours % 3}";
}

/// <summary>Draws the report's charts as inline SVG. All have the same margins, so that charts over time line up.</summary>
internal sealed class Charts(Html html)
{
    private const double Width = 960;
    private const double Left = 150;
    private const double Right = Width - 40;
    private const double Top = 12;
    private const double Bottom = 280;
    private const double RowHeight = 24;

    public void Lines(string description, IReadOnlyList<Series> series, Axis x, string xTitle, bool marksPoints)
    {
        var y = Axis.OfRatios(series.SelectMany(line => line.Points).Select(point => point.Y));
        html.AddMarkup("""<ul class="legend">""");
        foreach (var line in series)
        {
            html.Add($"""<li class="{line.Classes}">{line.Label}</li>""");
        }

        html.AddMarkup("</ul>");
        Open(description, Bottom + 46);
        foreach (var (value, label) in y.Ticks)
        {
            var level = y.Place(value, Bottom, Top);
            html.Add($"""<path class="grid" d="M{Left} {level}H{Right}"/>""");
            html.Add($"""<text class="end" x="{Left - 10}" y="{level + 4}">{label}</text>""");
        }

        LabelAxis(x, xTitle, Bottom);

        // The first series matters most, so it is drawn last, on top.
        foreach (var line in series.Reverse())
        {
            var pixels = line.Points
                .Select(point => (X: x.Place(point.X, Left, Right), Y: y.Place(point.Y, Bottom, Top), Ratio: point.Y))
                .ToList();
            var pairs = pixels.Select(pixel => string.Create(CultureInfo.InvariantCulture, $"{pixel.X:0.#},{pixel.Y:0.#}"));
            var points = string.Join(' ', pairs);
            html.Add($"""<g class="line {line.Classes}"><polyline points="{points}"><title>{line.Label}</title></polyline>""");
            foreach (var pixel in marksPoints || pixels.Count == 1 ? pixels : [])
            {
                var ratio = ReportText.Percent(pixel.Ratio);
                html.Add($"""<circle cx="{pixel.X}" cy="{pixel.Y}" r="4"><title>{line.Label}: {ratio}</title></circle>""");
            }

            html.AddMarkup("</g>");
        }

        html.AddMarkup("</svg>");
    }

    /// <param name="series">Each with one point.</param>
    public void Bars(string description, IReadOnlyList<Series> series, Func<double, string> format)
    {
        var longest = Math.Max(series.Max(bar => bar.Points[0].Y), 1e-9);
        Open(description, (series.Count * (RowHeight + 6)) + 4);
        foreach (var (row, bar) in series.OrderByDescending(bar => bar.Points[0].Y).Index())
        {
            var (top, length) = (row * (RowHeight + 6), bar.Points[0].Y / longest * (Right - Left - 40));
            html.Add($"""<text class="end" x="{Left - 10}" y="{top + 17}">{bar.Label}</text>""");
            html.Add($"""<rect class="{bar.Classes}" x="{Left}" y="{top + 2}" width="{length}" height="{RowHeight - 2}" rx="3"/>""");
            html.Add($"""<text class="value" x="{Left + length + 8}" y="{top + 17}">{format(bar.Points[0].Y)}</text>""");
        }

        html.AddMarkup("</svg>");
    }

    /// <summary>A lane for each expert, filled while it was followed.</summary>
    public void Lanes(string description, IReadOnlyList<TimelinePoint> timeline, Series style, Axis x, string xTitle)
    {
        var spells = new List<(string Expert, long From, long To)>();
        foreach (var (index, point) in timeline.Index().Where(point => point.Item.Expert is not null))
        {
            var from = index == 0 ? 0 : timeline[index - 1].Gets;
            if (spells.Count > 0 && spells[^1] is var last && last.Expert == point.Expert && last.To == from)
            {
                spells[^1] = last with { To = point.Gets };
            }
            else
            {
                spells.Add((point.Expert!, from, point.Gets));
            }
        }

        var lanes = spells.GroupBy(spell => spell.Expert).ToList();
        Open(description, (lanes.Count * RowHeight) + 46);
        foreach (var (row, lane) in lanes.Index())
        {
            var (top, share) = (row * RowHeight, lane.Sum(spell => spell.To - spell.From) / x.High);
            html.Add($"""<text class="end" x="{Left - 10}" y="{top + 15}">{lane.Key}</text>""");
            html.Add($"""<text x="{Right + 6}" y="{top + 15}">{Math.Round(100 * share)}%</text>""");
            html.Add($"""<rect class="lane" x="{Left}" y="{top + 2}" width="{Right - Left}" height="{RowHeight - 6}"/>""");
            foreach (var (_, from, to) in lane)
            {
                var (start, end) = (x.Place(from, Left, Right), x.Place(to, Left, Right));
                html.Add($"""<rect class="{style.Classes}" x="{start}" y="{top + 2}" width="{end - start}" height="{RowHeight - 6}"/>""");
            }
        }

        LabelAxis(x, xTitle, lanes.Count * RowHeight);
        html.AddMarkup("</svg>");
    }

    private void Open(string description, double height) =>
        html.Add($"""<svg viewBox="0 0 {Width} {height}" role="img" aria-label="{description}">""");

    private void LabelAxis(Axis x, string title, double level)
    {
        const double LabelWidth = 56;
        var lastLabel = double.NegativeInfinity;
        foreach (var (value, label) in x.Ticks)
        {
            if (x.Place(value, Left, Right) is var place && place - lastLabel >= LabelWidth)
            {
                html.Add($"""<path class="grid" d="M{place} {level}v5"/>""");
                html.Add($"""<text class="middle" x="{place}" y="{level + 20}">{label}</text>""");
                lastLabel = place;
            }
        }

        html.Add($"""<text class="middle" x="{(Left + Right) / 2}" y="{level + 41}">{title}</text>""");
    }
}
