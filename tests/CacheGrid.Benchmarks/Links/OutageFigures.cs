using System.Diagnostics;
using CacheGrid.Testing;
using static CacheGrid.Benchmarks.Links.GridBenchmark;
using static CacheGrid.Benchmarks.Replays.ReplayBenchmark;

namespace CacheGrid.Benchmarks.Links;

/// <summary>How long an edge's misses take from the moment its link fails, and how soon the link works again.</summary>
internal static class OutageFigures
{
    public static async Task PrintAsync(BenchmarkOptions options)
    {
        await using var hub = await GridNode.StartAsync("hub");
        await using var relay = new FaultRelay(hub.Process.Gateway);
        await using var edge = await GridNode.StartAsync("edge", hub.LinkThrough(relay.EndPoint));
        await hub.PutAsync("first", "value");
        await edge.CopyAsync("first", "value");
        (string Name, Action Start, Action End)[] faults =
        [
            ("None", () => { }, () => { }),
            ("Connection closed", relay.Cut, relay.Restore),
            ("Packets dropped", relay.Silence, relay.Restore),
            ("Round trip of 2 s", () => relay.Delay = TimeSpan.FromSeconds(1), () => relay.Delay = TimeSpan.Zero),
            ("Hub frozen", hub.Process.Freeze, hub.Process.Resume),
        ];

        Heading("100 misses a second at an edge whose link fails",
            "Fault", "Median ms", "Longest ms", "Within 1 s", "Seconds until it works again");
        foreach (var (name, start, end) in faults)
        {
            start();
            var gets = new List<Task<double>>();
            using (var pace = new PeriodicTimer(TimeSpan.FromMilliseconds(10)))
            {
                while (gets.Count < (options.Quick ? 150 : 700) && await pace.WaitForNextTickAsync())
                {
                    gets.Add(TimeAsync(edge, $"{name}/{gets.Count}"));
                }
            }

            List<double> times = [.. await Task.WhenAll(gets)];
            end();
            var recovery = Stopwatch.StartNew();
            await hub.PutAsync(name, "value");
            await edge.CopyAsync(name, "value");
            var (median, longest) = (Percentile(times, 0.5), times.Max());
            MarkdownTable.Row(name, $"{median:0.0}", $"{longest:0}", Verdict(longest < 1000), $"{recovery.Elapsed.TotalSeconds:0.0}");
            await edge.WaitForLinkAsync("hub");
        }
    }

    private static async Task<double> TimeAsync(GridNode edge, string name)
    {
        var started = Stopwatch.GetTimestamp();
        await edge.GetAsync(name);
        return Stopwatch.GetElapsedTime(started).TotalMilliseconds;
    }
}
