using System.Text;
using CacheGrid.Engine.Apps;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces;
using CacheGrid.Replay.Workloads;
using CacheGrid.Testing;

namespace CacheGrid.Benchmarks.Prefetch;

/// <summary>What each mode does to traffic that it was not made for. Traces without times are given random ones.</summary>
internal static class PatternlessTable
{
    private const int MaxRequests = 100_000;

    private static readonly PrefetchMode[] Modes = [PrefetchMode.Context, PrefetchMode.Arima, PrefetchMode.Patterns, PrefetchMode.All];

    public static void Print(TempFolder folder, BenchmarkOptions options)
    {
        string Zipf(string name, double exponent) =>
            PrefetchBenchmark.Generate(folder[name], new IrmWorkload(), 1, (ZipfWorkload.Names, 5000), (ZipfWorkload.Exponent, exponent));
        (string Path, int Entries, int GetsAnHour)[] rows =
        [
            (options.Trace("irm.txt.gz"), 30, 100),
            (options.Trace("irm.txt.gz"), 30, 20_000),
            (options.Trace("rrm.txt.gz"), 30, 1000),
            (Zipf("zipf-5000", 0.8), 500, 200),
            (Zipf("uniform-5000", 0), 500, 1000),
            (options.Trace("youtube.txt.gz"), 1000, 500),
            (options.Trace("web07.txt.gz"), 500, 200),
            (options.Trace("sprite.txt.gz"), 500, 5000),
            (options.Trace("nasa.csv.gz"), 100, 0),
            (options.Trace("access.log.gz"), 100, 0),
        ];
        Console.WriteLine("Change of the hit ratio in points, and prefetches a get.\n");
        var modes = Modes.Select(mode => $"`{PrefetchBenchmark.Label(mode)}`");
        Console.WriteLine($"| Trace | Entries | Gets an hour | No prefetch | {string.Join(" | ", modes)} |");
        Console.WriteLine("| --- | --- | --- | --- | --- | --- | --- | --- |");
        foreach (var (source, entries, rate) in rows)
        {
            var path = rate == 0 ? source : AddTimes(source, folder["timed.csv"], rate);
            var plain = PrefetchBenchmark.Replay(path, entries, "dec").HitRatio;
            var cells = Modes
                .Select(mode => PrefetchBenchmark.Replay(path, entries, "dec", mode))
                .Select(result => $"{100 * (result.HitRatio - plain):+0.0;−0.0;0.0} ({(double)result.Prefetches / result.Gets:0.00})");
            var trace = Path.GetFileName(source).Split('.')[0];
            Console.WriteLine($"| {trace} | {entries} | {(rate == 0 ? "its own" : rate)} | {plain:0.000} | {string.Join(" | ", cells)} |");
        }
    }

    private static string AddTimes(string source, string path, int getsAnHour)
    {
        using var trace = Trace.Open(source);
        using var writer = TraceWriter.Create(path);
        var (random, hours) = (new Random(1), 0.0);
        writer.Begin(TraceFields.Time);
        foreach (var request in trace.Requests().Take(MaxRequests))
        {
            hours -= Math.Log(1 - random.NextDouble()) / getsAnHour;
            writer.Write(Encoding.UTF8.GetString(request.Name.Span), CampusWorkload.Start.AddHours(hours));
        }

        return path;
    }
}
