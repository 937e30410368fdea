using System.Text;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Invalidation;

namespace CacheGrid.Server.Tests.Links;

public class InvalidationLogTests
{
    /// <summary>Random graphs with cycles, rings that overflow, and exchanges that break and start again.</summary>
    [Theory]
    [InlineData(4 << 10)]
    [InlineData(1 << 20)]
    public void Every_write_reaches_every_node_once_or_is_covered_by_a_gap(int capacity)
    {
        for (var seed = 0; seed < 25; seed++)
        {
            var random = new Random(seed);
            var nodes = Enumerable.Range(0, random.Next(2, 7)).Select(number => new Node(number, capacity)).ToList();
            var pairs = nodes.Skip(1).Select((node, before) => (node, nodes[random.Next(before + 1)])).Append((nodes[0], nodes[^1]));
            var streams = pairs.SelectMany(pair => new Stream[] { new(pair.Item1, pair.Item2), new(pair.Item2, pair.Item1) }).ToList();
            var writes = new List<(Node Writer, byte[] Name, long Version)>();
            for (var step = 0; step < 1000; step++)
            {
                var node = nodes[random.Next(nodes.Count)];
                writes.Add((node, Encoding.UTF8.GetBytes($"app{nodes.IndexOf(node) % 2}/{random.Next(3)}/{random.Next(50)}"), step + 1));
                node.Log.Append(RecordKind.Write, writes[^1].Name, writes[^1].Version);
                if (random.Next(8) == 0)
                {
                    streams[random.Next(streams.Count)].Step(lose: random.Next(4) == 0);
                }
            }

            while (streams.Exists(stream => stream.Step(lose: false)))
            {
                // Until no node has anything left for another, which shows that cycles end.
            }

            foreach (var node in nodes)
            {
                var exact = node.Admitted.Where(record => record.Kind == RecordKind.Write).ToDictionary(record => record.Version);
                var gaps = node.Admitted.FindAll(record => record.CoversPrefix);
                Assert.True(gaps.Count == 0 || capacity < 1 << 20, "A ring that holds everything needs no gap.");
                Assert.All(gaps, gap => Assert.StartsWith("app", Encoding.UTF8.GetString(gap.Name), StringComparison.Ordinal));
                Assert.DoesNotContain(writes, write =>
                    write.Writer != node && !exact.ContainsKey(write.Version)
                        && !gaps.Exists(gap => gap.Version >= write.Version && write.Name.AsSpan().StartsWith(gap.Name)));
            }

            nodes.ForEach(node => node.Dispose());
        }
    }

    [Fact]
    public void A_record_after_a_missing_one_is_refused()
    {
        using var node = new Node(0, 4096);

        Assert.Throws<InvalidDataException>(() =>
            node.Log.Ingest([new LogRecord(RecordKind.Write, new SourceId(9, 9), 2, 1, 0, 0, [1])], node.Admitted.Add));
        Assert.Empty(node.Admitted);
    }

    [Fact]
    public void A_names_position_moves_with_its_own_records_and_with_prefix_deletes()
    {
        using var node = new Node(0, 1 << 20);

        node.Log.Append(RecordKind.Write, "a"u8, 1);
        Assert.Equal((node.Log.Head, 0), (node.Log.PositionOf("a"u8), node.Log.PositionOf("b"u8)));

        node.Log.Append(RecordKind.PrefixDelete, "b"u8, 2);
        Assert.Equal(node.Log.Head, node.Log.PositionOf("b"u8));
    }

    [Fact]
    public void A_node_that_nobody_has_called_keeps_only_a_summary_once_its_ring_is_full()
    {
        using var node = new Node(0, 4096, awake: false);
        for (var version = 1L << 20; version < 1L << 30; version += 1 << 20)
        {
            node.Log.Append(RecordKind.Write, "shop/item"u8, version);
        }

        Assert.True(node.Log.Covers("shop/other"u8, (1L << 30) - (1 << 20)));
        Assert.False(node.Log.Covers("news/other"u8, 1));
        var summarised = node.Log.Wake();
        node.Log.Append(RecordKind.Write, "shop/next"u8, summarised + 1);

        Assert.False(node.Log.Covers("shop/other"u8, 1));
        Assert.Equal(
            [(RecordKind.Gap, "shop/", summarised), (RecordKind.Write, "shop/next", summarised + 1)],
            new LogCursor(node.Log, []).Next().Select(record => (record.Kind, Encoding.UTF8.GetString(record.Name), record.Version)));
    }

    [Fact]
    public void Only_runs_that_ended_long_ago_are_forgotten()
    {
        var table = new SourceTable();
        table.Restore([new(new(1, 1)) { Sealed = true, LastVersion = 5 }, new(new(1, 2)) { Sealed = true, LastVersion = 50 },
            new(new(1, 3)) { LastVersion = 5 }]);

        Assert.Equal(1, table.Forget(10));
        Assert.Equal([2UL, 3], table.OfSite(1).Select(source => source.Id.Run));
    }

    [Fact]
    public void A_run_that_ended_without_a_write_is_passed_only_to_nodes_that_know_of_it()
    {
        var (log, reader) = (new InvalidationLog(TimeProvider.System), new SourceId(2, 1));
        using var ring = LogRing.InMemory(4096, new SourceId(1, 1));
        log.Open(ring, [new LogSource(reader) { Sequence = 2, Floor = 2, LastVersion = 5, Sealed = true }], []);

        Assert.Empty(new LogCursor(log, []).Next());
        Assert.Equal(reader, Assert.Single(new LogCursor(log, [new SourceMark(reader, 1, false, 0)]).Next()).Source);
    }

    private sealed class Node : IDisposable
    {
        private readonly LogRing _ring;

        public Node(int number, int capacity, bool awake = true)
        {
            Log.Open(_ring = LogRing.InMemory(capacity, new SourceId((ulong)number, 1)), [], []);
            if (awake)
            {
                Log.Wake();
            }
        }

        public InvalidationLog Log { get; } = new(TimeProvider.System);

        public List<LogRecord> Admitted { get; } = [];

        public void Dispose() => _ring.Dispose();
    }

    private sealed class Stream(Node from, Node to)
    {
        private LogCursor? _cursor;

        /// <returns>Whether there was anything to do.</returns>
        public bool Step(bool lose)
        {
            _cursor ??= new LogCursor(from.Log, to.Log.WithSources(sources => sources.ToMarks()));
            var records = _cursor.Next();
            var busy = records.Count > 0 || !_cursor.IsCaughtUp;
            to.Log.Ingest(lose ? [] : RecordPacking.Unpack(RecordPacking.Pack(records)), to.Admitted.Add);
            _cursor = lose ? null : _cursor;
            return busy;
        }
    }
}
