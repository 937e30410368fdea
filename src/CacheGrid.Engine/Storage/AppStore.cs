using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Policies;
using CacheGrid.Engine.Shares;

namespace CacheGrid.Engine.Storage;

/// <summary>One app's entries in all shards, with the policy that evicts them. Safe for any number of threads.</summary>
internal abstract class AppStore(AppSettings settings, AppPolicy policy, int shards) : Borrower
{
    // The shadows may take this part of the app's memory.
    private const double LearningShare = 0.03;

    public AppSettings Settings { get; internal set; } = settings;

    public sealed override long Entries => Sum(static partition => partition.Table.Count);

    public sealed override long Evictions => Sum(static partition => partition.Counters.Evictions);

    /// <summary>The memory that its entries take, with their headers, their index and its history.</summary>
    public long UsedBytes => Sum(static partition => partition.Bytes);

    internal AppPolicy Policy { get; set; } = policy;

    /// <summary>By shard; each is made at its first request.</summary>
    internal Partition?[] Partitions { get; } = new Partition?[shards];

    /// <summary>Tells the policy how large the app can grow, and how large its entries are.</summary>
    internal void FitPolicy()
    {
        if (Entries is > 0 and var entries && UsedBytes is > 0 and var used)
        {
            // Shadows count no history, nor the spare room in the index.
            var sizes = Math.Clamp(Sum(static partition => partition.EntryBytes), 1, used);
            var capacity = (long)((double)Share.Reach * sizes / used);
            var learningBytes = (long)(Math.Max(Share.Guaranteed, used) * LearningShare);
            Policy.Fit(capacity, (double)sizes / entries, Math.Max(Share.LearningFloor, learningBytes));
        }
    }

    internal sealed override long UpdateGain()
    {
        var totals = new GainEstimate.Totals(
            Sum(static partition => partition.Counters.Inserts),
            Sum(static partition => partition.Ranking.Returns),
            Evictions,
            Sum(static partition => partition.Counters.Remembered));
        var historyNames = Sum(static partition => partition.Ranking.History.Capacity);
        return Share.Gain.Update(totals, (double)historyNames * UsedBytes / Math.Max(1, Entries));
    }

    protected long Sum(Func<Partition, long> part)
    {
        var sum = 0L;
        foreach (var partition in Partitions)
        {
            sum += partition is null ? 0 : part(partition);
        }

        return sum;
    }
}
