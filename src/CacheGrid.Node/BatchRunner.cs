using System.Runtime.CompilerServices;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Node.Origins;
using CacheGrid.Node.Store;

namespace CacheGrid.Node;

/// <summary>Runs a batch on this node. What it does not serve answers <see cref="OutcomeStatus.NotOwner"/>.</summary>
internal sealed class BatchRunner(LocalStore store, NodeCache cache, OriginLoader origins)
{
    private const int Unbounded = int.MaxValue;
    private const int NamesPerPrefetch = 16;

    /// <summary>Whether the sender of the operation would take a value of this length.</summary>
    public static bool Accepts(in Operation operation, int length) => operation.MaxValueBytes <= 0 || length <= operation.MaxValueBytes;

    /// <summary>See <see cref="ICacheNodeGrain.ExecuteAsync"/>.</summary>
    public Task<Outcome[]> RunAsync(Operation[] batch, long deadline = long.MaxValue, int maxReplyBytes = Unbounded) =>
        store.Ownership.Incoming is { } incoming
            ? FetchAndRunAsync(incoming, batch, deadline, maxReplyBytes)
            : Task.FromResult(Run(batch, deadline, maxReplyBytes));

    public async Task<Outcome> LoadAsync(Operation load)
    {
        if (store.Ownership.Incoming is { } incoming)
        {
            await incoming.FetchForAsync([load]);
        }

        return await origins.LoadAsync(load);
    }

    private async Task<Outcome[]> FetchAndRunAsync(IncomingSlots incoming, Operation[] batch, long deadline, int maxReplyBytes)
    {
        await incoming.FetchForAsync(batch);
        return Run(batch, deadline, maxReplyBytes);
    }

    private Outcome[] Run(Operation[] batch, long deadline, int room)
    {
        var outcomes = new Outcome[batch.Length];
        Span<ulong> hashes = stackalloc ulong[NamesPerPrefetch];
        HashSet<ulong>? refused = null;
        var now = 0L;
        for (var index = 0; index < batch.Length; index++)
        {
            if (index % NamesPerPrefetch == 0)
            {
                Prefetch(batch.AsSpan(index, Math.Min(NamesPerPrefetch, batch.Length - index)), hashes);
                now = store.Now;
            }

            var operation = batch[index];
            var bounded = room != Unbounded && (operation.MaxValueBytes <= 0 || operation.MaxValueBytes > room);
            operation = bounded ? operation with { MaxValueBytes = Math.Max(1, room) } : operation;
            var hash = hashes[index % NamesPerPrefetch];
            ref var outcome = ref outcomes[index];

            // Once a name is refused, so are its later operations, or they would overtake the one that is sent again.
            var wasRefused = refused?.Contains(hash) == true;
            if (wasRefused || !store.TryExecute(operation.Name, hash, now, operation.Value, operation, deadline, out outcome))
            {
                (refused ??= []).Add(hash);
                outcome = new Outcome { Status = OutcomeStatus.NotOwner };
            }
            else if (outcome.Status == OutcomeStatus.Deferred && Accepts(batch[index], outcome.Length))
            {
                return outcomes[..(index + 1)];
            }
            else if (room != Unbounded)
            {
                room -= outcome.Value?.Length ?? 0;
            }
        }

        return outcomes;
    }

    private void Prefetch(ReadOnlySpan<Operation> operations, Span<ulong> hashes)
    {
        var apps = default(Apps);
        for (var index = 0; index < operations.Length; index++)
        {
            hashes[index] = cache.HashOf(operations[index].Name);
            apps[index] = cache.AppOf(operations[index].Name);
        }

        cache.Prefetch(hashes[..operations.Length], apps);
    }

    [InlineArray(NamesPerPrefetch)]
    private struct Apps
    {
        private CacheApp _first;
    }
}
