using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Memory;
using CacheGrid.Engine.Shares;

namespace CacheGrid.Engine.Storage;

/// <summary>
/// The work that no request should wait for: expiry, closing gaps, shrinking, and training. A round does a bounded
/// amount of each, in short holds of one lock at a time. For one thread at a time.
/// </summary>
internal sealed class Upkeep(PagePool pool, Shard[] shards, Lender<AppStore> lender, Reservations reservations, TimeProvider time)
{
    private const int SweptBucketsPerRound = 8192;
    private const int CompactedPagesPerShard = 128;
    private const int EvictionsPerRound = 32768;
    private const int EvictionsPerHold = 32;
    private const int JobsPerApp = 16;

    // Learned experts together get this share of one core, and can save up a little of it.
    private const double TrainingShare = 0.04;
    private static readonly TimeSpan MaxTrainingCredit = TimeSpan.FromMilliseconds(20);

    private TimeSpan _trainingCredit = MaxTrainingCredit;
    private long _lastRound = time.GetTimestamp();
    private int _rounds;
    private int _nextShard;

    public void Run(AppStore[] apps)
    {
        var now = time.GetUtcNow().ToUnixTimeMilliseconds();
        _trainingCredit += time.GetElapsedTime(_lastRound) * TrainingShare;
        _trainingCredit = _trainingCredit < MaxTrainingCredit ? _trainingCredit : MaxTrainingCredit;
        _lastRound = time.GetTimestamp();

        // The first in line can use up a round's budget, so the line turns.
        _rounds = (_rounds + 1) % (AppRules.MaxApps * AppRules.MaxApps);
        var (buckets, evictions, managedBytes) = (SweptBucketsPerRound, EvictionsPerRound, 0L);
        for (var index = 0; index < apps.Length; index++)
        {
            var app = apps[(index + _rounds) % apps.Length];
            managedBytes += Tend(app, now, ref buckets);
            ShrinkToMax(app, now, ref evictions);
            Train(app);
            app.FitPolicy();
            managedBytes += app.Policy.Bytes;
        }

        Array.ForEach(shards, Compact);
        reservations.SetEngineBytes(managedBytes);
        while (evictions > 0 && IsShort() && Hold(shard => IsShort() && shard.Reclaimer.TryFree(shard, now)))
        {
            evictions -= EvictionsPerHold;
        }

        lender.Review();
    }

    private static void Compact(Shard shard)
    {
        for (var page = 0; page < CompactedPagesPerShard && shard.Heap.HasSurplus && shard.EnterForUpkeep(); page++)
        {
            try
            {
                shard.Heap.TryCompact();
            }
            finally
            {
                shard.Gate.Exit();
            }
        }
    }

    /// <summary>Returns what the app's partitions hold on the managed heap.</summary>
    private long Tend(AppStore app, long now, ref int buckets)
    {
        var managedBytes = 0L;
        for (var index = 0; index < shards.Length; index++)
        {
            if (app.Partitions[(index + _rounds) % shards.Length] is not { } partition)
            {
                continue;
            }

            buckets -= partition.Expiry.Run(partition, now, buckets);
            managedBytes += Partition.ObjectBytes + partition.Ranking.DirectoryBytes + partition.MissWeights.Bytes;
            var names = partition.Table.Count == 0 ? 0 : partition.HistoryNames;
            if (partition.Ranking.CanTrim(names) && partition.Shard.EnterForUpkeep())
            {
                partition.Ranking.Trim(names);
                partition.Publish();
                partition.Shard.Gate.Exit();
            }
        }

        return managedBytes;
    }

    private bool IsShort() => !reservations.TryWithhold() || pool.IsOverLimit;

    private void ShrinkToMax(AppStore app, long now, ref int evictions)
    {
        bool IsOverMax() => app.Share.Used > app.Share.Max;
        while (evictions > 0 && IsOverMax() && Hold(shard => IsOverMax() && shard.Reclaimer.TryEvict(shard, app, now)))
        {
            evictions -= EvictionsPerHold;
        }
    }

    private void Train(AppStore app)
    {
        var trained = app.Policy.HasLearners;
        for (var job = 0; trained && job < JobsPerApp && _trainingCredit > TimeSpan.Zero; job++)
        {
            var start = time.GetTimestamp();
            trained = app.Policy.Train();
            _trainingCredit -= time.GetElapsedTime(start);
        }
    }

    /// <summary>Repeats a step a few times in the next shard, and returns whether the last one made progress.</summary>
    private bool Hold(Func<Shard, bool> step)
    {
        var shard = shards[_nextShard = (_nextShard + 1) % shards.Length];
        if (!shard.EnterForUpkeep())
        {
            return false;
        }

        try
        {
            var steps = 0;
            while (steps < EvictionsPerHold && step(shard))
            {
                steps++;
            }

            return steps == EvictionsPerHold;
        }
        finally
        {
            shard.Gate.Exit();
        }
    }
}
