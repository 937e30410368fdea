using CacheGrid.Engine.Memory;
using CacheGrid.Engine.Shares;

namespace CacheGrid.Engine.Storage;

/// <summary>
/// Counts the bytes that front doors have received for puts and not yet stored. Beyond <see cref="FreeBytes"/>, the pool
/// lends as much: it gives pages back to the system, so the process does not grow. Safe for any number of threads.
/// </summary>
/// <remarks>
/// A full cache evicts for the loan, as the put is about to. Only bytes that have arrived count, so an announced length
/// evicts nothing, and the evictions are spread over the transfer.
/// </remarks>
internal sealed class Intake(PagePool pool, Shard[] shards, Reservations reservations, TimeProvider time)
{
    /// <summary>With a busy runtime, this stays well within the 200 MB that a node may use beyond its memory.</summary>
    public const long FreeBytes = 32 << 20;

    private const int EvictionsPerHold = 32;

    private readonly Lock _gate = new();
    private long _bytes;
    private int _nextShard;

    /// <summary>The caller must have no entry open.</summary>
    /// <param name="bytes">Negative once they have been freed.</param>
    /// <param name="writer">The app that they are for, which gives way as it would for the put.</param>
    public void Add(long bytes, AppStore? writer)
    {
        var total = Interlocked.Add(ref _bytes, bytes);
        if (Math.Max(total, total - bytes) <= FreeBytes)
        {
            return;
        }

        lock (_gate)
        {
            total = Volatile.Read(ref _bytes);
            reservations.SetLentBytes(Math.Max(0, total - FreeBytes));
            for (var fruitless = 0; !reservations.TryWithhold() && bytes > 0 && fruitless < shards.Length;)
            {
                fruitless = TryFreeSome(writer, (int)Math.Min(total, int.MaxValue)) ? 0 : fruitless + 1;
            }

            if (total > FreeBytes)
            {
                pool.ShedTo(pool.Pages - reservations.WithheldPages);
            }
            else
            {
                pool.EndShedding();
            }
        }
    }

    /// <summary>Holds the next shard briefly, and returns whether it got anywhere.</summary>
    private bool TryFreeSome(AppStore? writer, int growth)
    {
        var shard = shards[_nextShard = (_nextShard + 1) % shards.Length];
        var now = time.GetUtcNow().ToUnixTimeMilliseconds();
        if (!shard.EnterForUpkeep())
        {
            return false;
        }

        try
        {
            var steps = 0;
            while (steps < EvictionsPerHold && !reservations.TryWithhold() && shard.Reclaimer.TryFree(shard, now, writer, growth))
            {
                steps++;
            }

            return steps > 0;
        }
        finally
        {
            shard.Gate.Exit();
        }
    }
}
