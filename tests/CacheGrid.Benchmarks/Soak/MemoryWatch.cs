using System.Globalization;
using System.Text.RegularExpressions;
using CacheGrid.Testing;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Benchmarks.Soak;

/// <summary>Samples one process through a run. Its memory is flat if the last third takes little more than the middle one.</summary>
internal sealed class MemoryWatch(string name, NodeProcess node)
{
    public static readonly string[] Columns =
    [
        "Node", "Resident MB, median of each sixth of the run", "Last third over middle third", "Peak MB",
        "Open files, first sixth and last", "Evictions",
    ];

    private const int ScrapeSeconds = 10;
    private const double MaxGrowth = 1.05;
    private const long MaxPeakBytes = FaultGrid.MemoryBytes + (256 << 20);

    private readonly List<(long Bytes, int Files)> _samples = [];
    private long _evictions;
    private long _lastEvictions;

    public string[] Row =>
    [
        name,
        string.Join(", ", Enumerable.Range(0, 6).Select(sixth => Bytes(sixth, 6) >> 20)),
        $"{Growth:F3}",
        $"{node.PeakResidentBytes >> 20}",
        $"{Median(0, 6, sample => sample.Files)}, {Median(5, 6, sample => sample.Files)}",
        $"{_evictions:N0}",
    ];

    /// <summary>Why the memory was not flat or not within its limit, or null.</summary>
    public string? Violation =>
        Growth > MaxGrowth ? $"The memory of {name} grew {Growth:F2} times."
        : node.PeakResidentBytes > MaxPeakBytes ? $"{name} took {node.PeakResidentBytes >> 20} MB, and is allowed {MaxPeakBytes >> 20}."
        : _evictions == 0 ? $"{name} was never full."
        : null;

    private double Growth => (double)Bytes(2, 3) / Bytes(1, 3);

    public void Run(CancellationToken stop)
    {
        while (!stop.WaitHandle.WaitOne(1000))
        {
            _samples.Add((node.ResidentBytes, Directory.GetFileSystemEntries($"/proc/{node.Id}/fd").Length));
            if (_samples.Count % ScrapeSeconds == 0)
            {
                Scrape();
            }
        }
    }

    private void Scrape()
    {
        try
        {
            var metrics = node.Client.GetStringAsync("metrics").GetAwaiter().GetResult();
            var apps = Regex.Matches(metrics, @"^cachegrid_app_evictions_total\S* (\d+)", RegexOptions.Multiline);
            var total = apps.Sum(app => long.Parse(app.Groups[1].Value, CultureInfo.InvariantCulture));

            // A node that its site has replaced counts from 0 again.
            _evictions += total - (total < _lastEvictions ? 0 : _lastEvictions);
            _lastEvictions = total;
        }
        catch (HttpRequestException)
        {
            // It is between two runs.
        }
    }

    private long Bytes(int part, int parts) => Median(part, parts, sample => sample.Bytes);

    private long Median(int part, int parts, Func<(long Bytes, int Files), long> figure)
    {
        var length = _samples.Count / parts;
        return _samples.GetRange(part * length, length).Select(figure).Order().ElementAt(length / 2);
    }
}
