using System.Globalization;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Reports;

/// <summary>The output of <c>--html</c>: one file with no scripts that loads nothing.</summary>
internal sealed class HtmlReport
{
    private const int Windows = 50;
    private const string TimeTitle = "Gets counted";

    private readonly Html _html = new();
    private readonly ReplayReport _report;
    private readonly ReportText _text;
    private readonly Charts _charts;
    private readonly List<string> _labels;
    private readonly List<IGrouping<long, ReplayResult>> _bySize;

    private HtmlReport(ReplayReport report)
    {
        _report = report;
        _text = new ReportText(report);
        _charts = new Charts(_html);
        _labels = [.. report.Results.Select(result => result.Label).Distinct()];
        _bySize = [.. report.Results.GroupBy(result => result.Capacity).OrderBy(size => size.Key)];
    }

    public static string Render(ReplayReport report) => new HtmlReport(report).Render();

    private static string ReadStyles()
    {
        using var reader = new StreamReader(typeof(HtmlReport).Assembly.GetManifestResourceStream("report.css")!);
        return reader.ReadToEnd();
    }

    /// <summary>The hit ratio within each of about <see cref="Windows"/> stretches, placed at its middle.</summary>
    private static List<(double, double)> Windowed(IReadOnlyList<TimelinePoint> timeline)
    {
        var stride = Math.Max(1, timeline.Count / Windows);
        var between = timeline.Where((_, index) => (index + 1) % stride == 0 && index < timeline.Count - stride);
        TimelinePoint[] ends = [default, .. between, timeline[^1]];
        return [.. ends.Zip(ends.Skip(1), (from, to) => ((from.Gets + to.Gets) / 2.0, (to.Hits - from.Hits) / (to.Gets - from.Gets)))];
    }

    private string Render()
    {
        var name = Path.GetFileName(_report.Trace);
        _html.Add($"""
            <!doctype html>
            <html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
            <meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
            <title>Replay of {name}</title>
            """);
        _html.AddMarkup($"<style>\n{ReadStyles()}</style></head><body><main>");
        _html.Add($"""<header><p class="product">CacheGrid replay</p><h1>{name}</h1>""");
        _html.Add($"<p>{_text.Summary} Read as {_report.Format}.</p></header>");
        AddSavings();
        foreach (var warning in _text.Warnings)
        {
            _html.Add($"""<p class="warning">{warning}</p>""");
        }

        if (_report.Options.Topology is not null)
        {
            AddBySize(
                "Utility per get",
                result => result.Utility!.Value,
                utility => utility.ToString("0.000", CultureInfo.InvariantCulture));
        }

        AddBySize("Hit ratio by size", result => result.HitRatio, ReportText.Percent);
        if (_report.HasSizes)
        {
            AddBySize("Byte hit ratio by size", result => result.ByteHitRatio!.Value, ReportText.Percent);
        }

        _bySize.ForEach(AddOverTime);
        const string RegretNote = "Regret is the best static cache's hits less the policy's; below zero, the policy beat it.";
        AddTable("Results", _text.Results, _report.Options.Topology is null ? RegretNote : "");
        if (_text.Apps is { } apps)
        {
            AddTable("Apps", apps, "");
        }

        _html.AddMarkup("</main></body></html>");
        return _html.ToString();
    }

    /// <summary>The answer first: what the first policy saves over LRU at each size.</summary>
    private void AddSavings()
    {
        _html.AddMarkup("""<div class="cards">""");
        var firstComparedWithLru = _bySize.Select(size => size.FirstOrDefault(result => _text.Saving(result) is not null));
        foreach (var result in firstComparedWithLru.OfType<ReplayResult>())
        {
            var saving = _text.Saving(result)!.Value;
            var figure = Math.Abs(saving).ToString("0.0%", CultureInfo.InvariantCulture);
            var (style, direction) = saving < 0 ? ("worse", "more") : ("better", "fewer");
            _html.Add($"""
                <p class="card"><span>{result.Label} with {SizeText(result.Capacity)}</span>
                <strong class="{style}">{figure}</strong><span>{direction} misses than LRU</span></p>
                """);
        }

        _html.AddMarkup("</div>");
    }

    private void AddBySize(string title, Func<ReplayResult, double> measure, Func<double, string> format)
    {
        var byLabel = _bySize.SelectMany(size => size)
            .ToLookup(result => result.Label, result => (Math.Log(result.Capacity), measure(result)));
        var series = _labels.Select(label => SeriesOf(label, [.. byLabel[label]])).ToList();
        _html.Add($"<section><h2>{title}</h2>");
        if (_bySize.Count == 1)
        {
            _html.Add($"""<p class="note">With {SizeText(_bySize[0].Key)}.</p>""");
            _charts.Bars(title, series, format);
        }
        else
        {
            var ticks = _bySize.Select(size => (Math.Log(size.Key), _text.Capacity(size.Key)));
            var sizes = new Axis(Math.Log(_bySize[0].Key), Math.Log(_bySize[^1].Key), [.. ticks]);
            _charts.Lines(title, series, sizes, $"{_text.CapacityHeading}, on a logarithmic scale", marksPoints: true);
        }

        _html.AddMarkup("</section>");
    }

    private void AddOverTime(IGrouping<long, ReplayResult> size)
    {
        var gets = Axis.OfCount(size.First().Gets);
        _html.Add($"<section><h2>Hit ratio over time, with {SizeText(size.Key)}</h2>");
        var series = size.Select(result => SeriesOf(result.Label, Windowed(result.Timeline)));
        _charts.Lines("Hit ratio over time", [.. series], gets, TimeTitle, marksPoints: false);
        foreach (var result in size.Where(result => result.Timeline.Any(point => point.Expert is not null)))
        {
            _html.Add($"<h3>Expert followed by {result.Label}</h3>");
            _charts.Lanes("Expert followed over time", result.Timeline, SeriesOf(result.Label, []), gets, TimeTitle);
        }

        _html.AddMarkup("</section>");
    }

    private void AddTable(string title, TextTable table, string note)
    {
        _html.Add($"<section><h2>{title}</h2><table><thead><tr>");
        foreach (var (column, heading) in table.Headings.Index())
        {
            _html.Add($"""<th class="{(column < table.TextColumns ? "" : "number")}">{heading}</th>""");
        }

        _html.AddMarkup("</tr></thead><tbody>");
        foreach (var row in table.Rows)
        {
            _html.AddMarkup("<tr>");
            foreach (var (column, cell) in row.Index())
            {
                _html.Add($"""<td class="{(column < table.TextColumns ? "" : "number")}">{cell}</td>""");
            }

            _html.AddMarkup("</tr>");
        }

        _html.Add($"""</tbody></table><p class="note">{note}</p></section>""");
    }

    private Series SeriesOf(string label, List<(double, double)> points) => new(label, _labels.IndexOf(label), points);

    private string SizeText(long capacity)
    {
        var unit = _report.Options.CountsBytes ? "" : capacity == 1 ? " entry" : " entries";
        return _text.Capacity(capacity) + unit + (_report.Options.Topology is null ? "" : " in all");
    }
}
