using System.Diagnostics;
using System.Text;
using System.Text.Json;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Node.Settings;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Workloads;
using CacheGrid.Testing;
using Microsoft.Extensions.DependencyInjection;
using Orleans.Serialization;
using static CacheGrid.Benchmarks.Replays.ReplayBenchmark;

namespace CacheGrid.Benchmarks.Links;

/// <summary>Grids too large to run as processes on one machine.</summary>
internal static class ScaleFigures
{
    private const int FanOut = 45;
    private const int RoundsPerSecond = 250;

    /// <summary>
    /// The server's own logs, cursors and packing in one process, without Orleans or stores. The sites form a tree, each
    /// writes once a second, and every link delivers at the server's pace.
    /// </summary>
    public static void PrintCosts(BenchmarkOptions options)
    {
        Heading(
            $"Invalidation in a tree with up to {FanOut} sites under each hub, where every site writes once a second",
            "Sites", "Bytes a record", "KB/s into a site", "Deliveries/s into a site", "KB/s out of the top hub",
            "Its CPU for logs", "Heap of a leaf, KB", "Heap of the top hub, KB", "KB to reconnect", "Seconds in an 8 MB log");
        using var services = new ServiceCollection().AddSerializer().BuildServiceProvider();
        foreach (var count in options.Quick ? [10, 200] : (int[])[10, 200, 2000])
        {
            Simulate(count, seconds: Math.Max(1, 2000 / count), services.GetRequiredService<Serializer>());
        }
    }

    /// <summary>
    /// 190 edges of 100 entries, under 9 regions of 2,000, under a hub of 10,000. Each edge dials its region and the hub.
    /// </summary>
    public static void PrintReplay(BenchmarkOptions options)
    {
        const int Edges = 190, Regions = 9, Names = 100_000;
        var sites = new Dictionary<string, object> { ["hub"] = new { entries = 10_000 } };
        for (var edge = 0; edge < Edges; edge++)
        {
            sites[$"region{edge % Regions}"] = new { entries = 2000 };
            var links = new Dictionary<string, int> { [$"region{edge % Regions}"] = 30, ["hub"] = 10 };
            sites[$"edge{edge}"] = new { entries = 100, links };
        }

        using var folder = new TempFolder();
        var (random, zipf, requests) = (new Random(1), new Zipf(Names, 0.9), options.Quick ? 300_000 : 2_000_000);
        File.WriteAllLines(folder["trace.csv"], Enumerable.Range(0, requests).Select(_ => random.Next(Edges))
            .Select(edge => $"{(zipf.Next(random) + (random.Next(2) * (1 + (edge % Regions)) * (Names / 10))) % Names},edge{edge}")
            .Prepend("name,site"));
        var topology = Topology.Parse(JsonSerializer.SerializeToElement(new { sites }));
        var setup = new ReplayOptions { Topology = topology, Policies = ["multidec", "mlru", "lazylru"] };

        Heading($"{sites.Count} sites replayed: {requests:N0} Zipf requests, half by a ranking that the region has to itself",
            "Policy", "Hit ratio", "Mean utility");
        foreach (var result in ResultsOf(folder["trace.csv"], setup))
        {
            Console.WriteLine($"| {result.Policy} | {result.HitRatio:0.000} | {result.Utility:0.0} |");
        }
    }

    private static void Simulate(int count, int seconds, Serializer serializer)
    {
        var random = new Random(count);
        var sites = Enumerable.Range(0, count).Select(_ => new Site(random)).ToArray();
        for (var child = 1; child < count; child++)
        {
            Site.Join(sites[(child - 1) / FanOut], sites[child]);
        }

        var (rounds, start) = (seconds * RoundsPerSecond, DateTimeOffset.UtcNow.ToUnixTimeMilliseconds());
        int RoundOf(int write) => (write / count * RoundsPerSecond) + random.Next(RoundsPerSecond);
        var writes = Enumerable.Range(0, seconds * count).ToLookup(RoundOf, write => write % count);
        for (var round = 0; round < rounds + 4; round++)
        {
            foreach (var writer in writes[round])
            {
                var name = Encoding.UTF8.GetBytes($"sensors/site{writer:0000}/probe{random.Next(100):00}");
                sites[writer].Log.Append(RecordKind.Write, name, ((start + (round * 4)) << 16) + random.Next(1 << 13), random.NextInt64());
            }

            Array.ForEach(sites, site => site.Deliver());
        }

        if (Array.Exists(sites, site => site.Admitted != (count - 1) * seconds))
        {
            throw new InvalidOperationException("A site did not get every other site's writes exactly once.");
        }

        var (hub, leaf) = (sites[0], sites[^1]);
        var storedBytes = leaf.Log.Head / (double)(count * seconds);
        var introductionBytes = serializer.SerializeToArray(leaf.Log.WithSources(sources => sources.ToMarks())).Length;
        MarkdownTable.Row(
            $"{count:N0}",
            $"{leaf.BytesIn / (double)leaf.Admitted:0}",
            $"{leaf.BytesIn / 1024.0 / seconds:0.0}",
            $"{leaf.DeliveriesIn / seconds}",
            $"{hub.BytesOut / 1024.0 / seconds:N0}",
            $"{hub.Busy.TotalSeconds / seconds:0.0%}",
            $"{leaf.HeapBytes() / 1024:N0}",
            $"{hub.HeapBytes() / 1024:N0}",
            $"{2 * introductionBytes / 1024.0:0.0}",
            $"{(8 << 20) / storedBytes / count:N0}");
        Array.ForEach(sites, site => site.Dispose());
    }

    private sealed class Site : IDisposable
    {
        private readonly LogRing _ring;
        private readonly List<(LogCursor Cursor, Site To, LogCursor Back)> _links = [];

        public Site(Random random)
        {
            var capacity = new NodeSettings { MemoryBytes = 8 << 20 }.InvalidationLogCapacity;
            Log.Open(_ring = LogRing.InMemory(capacity, new SourceId((ulong)random.NextInt64(), (ulong)random.NextInt64())), [], []);
            Log.Wake();
        }

        public InvalidationLog Log { get; } = new(TimeProvider.System);

        public long Admitted { get; private set; }

        public long BytesIn { get; private set; }

        public long BytesOut { get; private set; }

        public long DeliveriesIn { get; private set; }

        public TimeSpan Busy { get; private set; }

        public static void Join(Site one, Site other)
        {
            var (there, back) = (new LogCursor(one.Log, []), new LogCursor(other.Log, []));
            one._links.Add((there, other, back));
            other._links.Add((back, one, there));
        }

        public void Deliver()
        {
            foreach (var (cursor, to, back) in _links)
            {
                while (cursor.Position < Log.Head)
                {
                    var started = Stopwatch.GetTimestamp();
                    var packed = cursor.Next() is { Count: > 0 } records ? RecordPacking.Pack(records) : [];
                    Busy += Stopwatch.GetElapsedTime(started);
                    BytesOut += packed.Length;
                    to.Receive(packed, back);
                }
            }
        }

        /// <summary>The managed heap of a site with this one's sources and links, measured on a copy that is built alone.</summary>
        public long HeapBytes()
        {
            var (sources, marks) = Log.WithSources(table => (table.All.ToArray(), table.ToMarks()));
            var before = GC.GetTotalMemory(forceFullCollection: true);
            var copy = new InvalidationLog(TimeProvider.System);
            using var ring = LogRing.InMemory(new NodeSettings().InvalidationLogCapacity, Log.Self);
            copy.Open(ring, sources.Select(source => source with { Prefix = source.Prefix?.ToArray() }), []);
            var cursors = _links.ConvertAll(_ => new LogCursor(copy, marks));
            var after = GC.GetTotalMemory(forceFullCollection: true);
            GC.KeepAlive((cursors, sources, marks));
            return after - before;
        }

        public void Dispose() => _ring.Dispose();

        private void Receive(byte[] packed, LogCursor back)
        {
            var started = Stopwatch.GetTimestamp();
            var records = RecordPacking.Unpack(packed);
            back.NoteReceived(records);
            Log.Ingest(records, _ => Admitted++);
            Busy += Stopwatch.GetElapsedTime(started);
            (BytesIn, DeliveriesIn) = (BytesIn + packed.Length, DeliveriesIn + (packed.Length > 0 ? 1 : 0));
        }
    }
}
