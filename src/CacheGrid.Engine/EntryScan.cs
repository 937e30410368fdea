using CacheGrid.Engine.Storage;

namespace CacheGrid.Engine;

/// <summary>
/// Lists entries a page at a time. A cursor is an app's number, a shard and a position in that partition, in 43 bits.
/// With a node's place it then fits the 53 that a client in JavaScript keeps exactly.
/// </summary>
internal static class EntryScan
{
    public const int ShardBits = 6;

    private const int PositionBits = 27;

    /// <inheritdoc cref="NodeCache.Scan"/>
    public static ulong Page(CacheApp[] apps, ulong cursor, int count, EntryVisitor visit, long now)
    {
        var visitor = new Visitor(visit, now);
        var (place, position) = (cursor >> PositionBits, (uint)cursor & ((1u << PositionBits) - 1));
        foreach (var app in apps.Where(app => (ulong)app.Number >= place >> ShardBits).OrderBy(app => app.Number))
        {
            foreach (var partition in app.Partitions.OfType<Partition>())
            {
                var here = ((ulong)app.Number << ShardBits) | (uint)partition.Shard.Number;
                if (here < place || partition.Table.Count == 0)
                {
                    continue;
                }

                position = here == place ? position : 0;
                do
                {
                    if (visitor.Seen >= Math.Max(1, count))
                    {
                        return (here << PositionBits) | position;
                    }

                    position = Step(partition, position, ref visitor);
                }
                while (position != 0);
            }
        }

        return 0;
    }

    private static uint Step(Partition partition, uint position, ref Visitor visitor)
    {
        ObjectDisposedException.ThrowIf(!partition.Shard.EnterForUpkeep(), typeof(NodeCache));
        try
        {
            return BucketWalk.Step(partition, position, ref visitor);
        }
        finally
        {
            partition.Shard.Gate.Exit();
        }
    }

    private struct Visitor(EntryVisitor visit, long now) : IRecordVisitor
    {
        public int Seen { get; private set; }

        public void Visit(Partition partition, uint key, uint handle)
        {
            Seen++;
            var record = partition.Shard.RecordOf(handle);
            if (!record.Info.IsExpired(now))
            {
                visit(new EntryView(partition, record, partition.Table.Locate(key, handle)));
            }
        }
    }
}
