using System.Diagnostics;
using System.Text;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Summaries;
using CacheGrid.Grid.Transfers;
using CacheGrid.Node.Settings;
using Microsoft.Extensions.DependencyInjection;
using Orleans.Serialization;
using static CacheGrid.Benchmarks.Replays.ReplayBenchmark;

namespace CacheGrid.Benchmarks.Links;

/// <summary>
/// The server's own logs, summaries, cursors and packing in one process, without Orleans or stores. The sites form a tree. Each
/// writes one of its 100 names once a second, and holds 20 names that others write and 1,000 that nobody does.
/// </summary>
internal static class LargeTreeFigures
{
    private const int FanOut = 45;
    private const int OwnNames = 100;
    private const int RoundMilliseconds = 25;
    private const int Seconds = 60;

    /// <summary>Summaries and the list of sources have crossed by then.</summary>
    private const int WarmSeconds = 25;

    public static void Print(BenchmarkOptions options)
    {
        Heading(
            $"Invalidation in a tree with up to {FanOut} sites under each hub, where every site writes once a second",
            "Sites", "B/s into a site", "With calls", "Into a leaf", "Into a hub below the top", "Into the top hub", "Out of it",
            "Its CPU for logs", "Its summaries, KB", "KB to reconnect", "Seconds in its 8 MB log");
        using var services = new ServiceCollection().AddSerializer().BuildServiceProvider();
        foreach (var count in options.Quick ? [10, 200] : (int[])[10, 200, 2000])
        {
            Simulate(count, services.GetRequiredService<Serializer>());
        }
    }

    private static byte[] NameOf(int site, int number) => Encoding.UTF8.GetBytes($"sensors/site{site:0000}/probe{number:00}");

    private static void Simulate(int count, Serializer serializer)
    {
        var random = new Random(count);
        var sites = Enumerable.Range(0, count).Select(number => new Site(number, count, random)).ToArray();
        for (var child = count - 1; child > 0; child--)
        {
            Site.Join(sites[(child - 1) / FanOut], sites[child]);
        }

        var start = DateTimeOffset.UtcNow.ToUnixTimeMilliseconds();
        var written = new Dictionary<string, int>();
        for (var now = 0; now < (Seconds * 1000) + 500; now += RoundMilliseconds)
        {
            Array.ForEach(now == WarmSeconds * 1000 ? sites : [], site => site.StartCounting());
            foreach (var site in sites.Where(site => now < Seconds * 1000 && site.WritesAt == now % 1000))
            {
                var name = NameOf(site.Number, random.Next(OwnNames));
                site.Log.Append(RecordKind.Write, name, ((start + now) << 16) + random.Next(1 << 16), random.NextInt64());
                written[Encoding.UTF8.GetString(name)] = written.GetValueOrDefault(Encoding.UTF8.GetString(name)) + 1;
            }

            Array.ForEach(sites, site => site.Deliver(now));
        }

        if (Array.Exists(sites, site => site.Invalidated != site.Copies.Sum(written.GetValueOrDefault)))
        {
            throw new InvalidOperationException("A site did not get each write of the names that it holds exactly once.");
        }

        var (top, counted) = (sites[0], (double)(Seconds - WarmSeconds));
        string Into(IEnumerable<Site> some) => some.Any() ? $"{some.Average(site => site.BytesIn + site.CallBytesIn) / counted:N0}" : "";
        var introductionBytes = serializer.SerializeToArray(sites[^1].Log.WithSources(sources => sources.ToMarks())).Length;
        MarkdownTable.Row(
            $"{count:N0}",
            $"{sites.Average(site => site.BytesIn) / counted:N0}",
            Into(sites),
            Into(sites.Where(site => site.SummaryBytes == 0)),
            Into(sites.Skip(1).Where(site => site.SummaryBytes > 0)),
            Into([top]),
            $"{top.BytesOut / counted:N0}",
            $"{top.Busy.TotalSeconds / counted:0.0%}",
            $"{top.SummaryBytes / 1024:N0}",
            $"{2 * introductionBytes / 1024.0:0.0}",
            $"{top.Log.Capacity * (double)Seconds / top.Log.Head:N0}");
        Array.ForEach(sites, site => site.Dispose());
    }

    private sealed class Site : IDisposable
    {
        private readonly LogRing _ring;
        private readonly List<Way> _ways = [];
        private readonly List<uint> _keys;

        public Site(int number, int count, Random random)
        {
            // Leaves get a small log, so that 2,000 fit in memory.
            var isHub = (number * FanOut) + 1 < count;
            var capacity = new NodeSettings { MemoryBytes = isHub ? 256 << 20 : 8 << 20 }.InvalidationLogCapacity;
            Log.Open(_ring = LogRing.InMemory(capacity, new SourceId((ulong)random.NextInt64(), (ulong)random.NextInt64())), [], []);
            Log.Wake();
            (Number, WritesAt) = (number, random.Next(1000 / RoundMilliseconds) * RoundMilliseconds);
            var others = Enumerable.Range(0, 20).Select(_ => (number + random.Next(1, count)) % count);
            var copies = others.Select(other => NameOf(other, random.Next(OwnNames))).ToList();
            Copies = [.. copies.Select(name => Encoding.UTF8.GetString(name))];
            var names = copies.Concat(Enumerable.Range(0, OwnNames + 1000).Select(own => NameOf(number, own)));
            _keys = [.. names.Select(name => NameKey.Of(name))];
        }

        public int Number { get; }

        public int WritesAt { get; }

        public HashSet<string> Copies { get; }

        public InvalidationLog Log { get; } = new(TimeProvider.System);

        public long Invalidated { get; private set; }

        public long BytesIn { get; private set; }

        /// <summary>What Orleans adds to the deliveries to it, and the acknowledgements of its own.</summary>
        public long CallBytesIn { get; private set; }

        public long BytesOut { get; private set; }

        public TimeSpan Busy { get; private set; }

        public long SummaryBytes => _ways.Sum(way => way.Cursor.Summary?.Bytes ?? 0);

        /// <summary>The child has been joined by its own children.</summary>
        public static void Join(Site parent, Site child)
        {
            var summary = new NeighbourSummary(isPromised: true);
            summary.Take(new SummaryPart(0, NameKey.Pack([.. child._keys.Order()])) { Ends = true });
            parent._keys.AddRange(child._keys);
            var (down, up) = (new LogCursor(parent.Log, []) { Summary = summary }, new LogCursor(child.Log, []));
            parent._ways.Add(new Way(down, child, up));
            child._ways.Add(new Way(up, parent, down));
        }

        public void StartCounting() => (BytesIn, CallBytesIn, BytesOut, Busy) = (0, 0, 0, default);

        public void Deliver(int now)
        {
            foreach (var way in _ways.Where(way => way.Cursor.Position < Log.Head || now % 1000 == 0))
            {
                do
                {
                    var started = Stopwatch.GetTimestamp();
                    var packed = way.Sent.Write(way.Cursor.NextToSend(now, tellsSkipped: false));
                    var length = (Compression.Shrink(packed) ?? packed).Length;
                    Busy += Stopwatch.GetElapsedTime(started);
                    if (length > 0)
                    {
                        BytesOut += length + ThinLinkFigures.RequestBytes;
                        CallBytesIn += ThinLinkFigures.ReplyBytes;
                        way.To.Receive(way, packed, length);
                    }
                }
                while (!way.Cursor.IsCaughtUp);
            }
        }

        public void Dispose() => _ring.Dispose();

        private void Receive(Way way, byte[] packed, int length)
        {
            var started = Stopwatch.GetTimestamp();
            var records = way.Received.Read(packed);
            way.Back.NoteReceived(records);
            bool IsOfCopy(LogRecord record) => record.InvalidatesName && Copies.Contains(Encoding.UTF8.GetString(record.Name));
            Log.Ingest(records, record => Invalidated += IsOfCopy(record) ? 1 : 0);
            Busy += Stopwatch.GetElapsedTime(started);
            (BytesIn, CallBytesIn) = (BytesIn + length, CallBytesIn + ThinLinkFigures.RequestBytes);
        }
    }

    private sealed record Way(LogCursor Cursor, Site To, LogCursor Back)
    {
        public RecordPacking Sent { get; } = new(remembers: true);

        public RecordPacking Received { get; } = new(remembers: true);
    }
}
