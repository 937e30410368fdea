using System.Runtime.CompilerServices;
using CacheGrid.Engine.Memory;
using CacheGrid.Engine.Policies.Tables;
using CacheGrid.Engine.Storage;

namespace CacheGrid.Engine;

/// <summary>Checks that every byte of a store is accounted for and every link holds. For a store that nothing else is using.</summary>
internal static unsafe class StoreValidator
{
    /// <exception cref="InvalidOperationException">Names the first rule that is broken.</exception>
    public static void Check(NodeCache cache)
    {
        foreach (var shard in cache.Shards)
        {
            var partitions = cache.Apps.Select(app => app.Partitions[shard.Number]).OfType<Partition>();
            var liveBytes = partitions.Sum(partition => Check(cache, partition));
            Require(shard.Heap.LiveBytes() == liveBytes);
            Require(shard.Heap.Credit == 0 && shard.Pinned == 0 && shard.Filling.App is null && shard.FormerRouter is null);
        }

        foreach (var app in cache.Apps)
        {
            Require(app.Share.Permanent == app.Partitions.OfType<Partition>().Sum(PermanentBytes));
        }

        var pages = cache.Shards.Sum(shard => shard.Heap.Pages);
        Require(pages + cache.Reservations.WithheldPages + cache.Pool.Unclaimed == cache.Pool.Pages);
        Require(cache.UsedBytes <= cache.MemoryBytes);
    }

    /// <summary>Returns the bytes of the slots that the partition holds.</summary>
    private static long Check(NodeCache cache, Partition partition)
    {
        var (table, ranking, shard) = (partition.Table, partition.Ranking, partition.Shard);
        var (entries, onProbation, entryBytes, sparedSize) = (0, 0, 0L, 0L);
        for (var number = 0; number < table.Blocks.Count; number++)
        {
            var bucket = table[number];
            Require(bucket.Count <= bucket.Capacity && bucket.Capacity <= bucket.Count + Bucket.Step);
            for (var index = 0; index < bucket.Count; index++, entries++)
            {
                var record = shard.RecordOf(bucket.Handles[index]);
                var found = partition.Find(record.Name, (uint)cache.HashOf(record.Name));
                Require(found.Bucket.Block == bucket.Block && found.Index == index);
                Require(cache.AppOf(record.Name) == partition.App);
                Require(cache.Pool.Classes.KindOf(shard.Heap.ClassOf(record.Start)) == SlotKind.Record);
                Require(!record.IsChained || shard.Chain.Measure(record) == shard.Chain.BytesFor(record.ChainedLength));
                Require(partition.Expiry.Earliest <= record.DiesAt);
                entryBytes += partition.SizeOf(record);
                onProbation += bucket.Marks[index].OnProbation ? 1 : 0;
                sparedSize += bucket.Marks[index].IsSpared ? bucket.Marks[index].RoughSize : 0;
                Require(bucket.Marks[index].IsPermanent == partition.App.Settings.IsPermanent(record.ExpiresAt));
            }
        }

        Require(entries == table.Count);
        Require(entryBytes == partition.EntryBytes);
        Require(sparedSize == ranking.Sparing.SparedSize);
        Require(onProbation <= ranking.Probation.Count);
        var tableBytes = Check(shard, table.Blocks) + Check(shard, ranking.History.Blocks) + Check(shard, ranking.Probation.Blocks);
        return entryBytes - ((long)entries * Bucket.SlotBytes) + tableBytes;
    }

    private static long PermanentBytes(Partition partition)
    {
        var bytes = 0L;
        for (var number = 0; number < partition.Table.Blocks.Count; number++)
        {
            var bucket = partition.Table[number];
            for (var index = 0; index < bucket.Count; index++)
            {
                bytes += bucket.Marks[index].IsPermanent ? partition.SizeOf(partition.Shard.RecordOf(bucket.Handles[index])) : 0;
            }
        }

        return bytes;
    }

    private static long Check(Shard shard, BlockList blocks)
    {
        var bytes = 0L;
        for (var number = 0; number < blocks.Count; number++)
        {
            var sizeClass = shard.Heap.ClassOf(blocks[number]);
            Require(BlockList.NumberOf(blocks[number]) == number && shard.Pool.Classes.KindOf(sizeClass) == SlotKind.Block);
            bytes += shard.Heap.SizeOf(sizeClass);
        }

        return bytes;
    }

    private static void Require(bool holds, [CallerArgumentExpression(nameof(holds))] string rule = "")
    {
        if (!holds)
        {
            throw new InvalidOperationException($"The store breaks the rule: {rule}");
        }
    }
}
