using System.Collections.Concurrent;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Clients;
using CacheGrid.Node.Store;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Clients;

/// <summary>
/// Which client is creating the value of each of this node's names. A lease also notes whether its name is written
/// meanwhile. A ticket would do that too, but writes of other names end a ticket, and a factory may run for minutes.
/// </summary>
internal sealed class CreationLeases(LocalStore store, ServingEpoch epoch, TimeProvider time) : IWriteObserver
{
    private const int MaxLeases = 20_000;
    private const int FillAttempts = 3;

    private static readonly TimeSpan Length = TimeSpan.FromMilliseconds(IClientGrain.LeaseMilliseconds);
    private static readonly TimeSpan ClaimWait = TimeSpan.FromMilliseconds(IClientGrain.ClaimWaitMilliseconds);
    private static readonly Outcome Refused = new() { Status = OutcomeStatus.ConditionFailed };
    private static readonly Outcome NotServing = Outcome.Failure(OutcomeStatus.Unavailable, "The name's owner is changing.");

    private readonly Lock _gate = new();

    // By hash, so that a write looks its name up without allocating. Names that collide only take turns.
    private readonly ConcurrentDictionary<ulong, Creation> _leases = [];
    private int _count;

    public async Task<Outcome> ClaimAsync(byte[] name, long holder)
    {
        var serving = epoch.Current;
        if (serving == Changes.NotServing)
        {
            return NotServing;
        }

        if (FindOrBegin(name, holder, serving) is not { } lease)
        {
            return Outcome.Failure(OutcomeStatus.Overloaded, $"{MaxLeases} values are already being created on one node.");
        }

        if (lease.Holder != holder)
        {
            return await lease.Ended.Task.EndsWithinAsync(ClaimWait, time) ? Refused : new Outcome { Status = OutcomeStatus.Deferred };
        }

        // The last holder may have finished since the caller's miss.
        var found = store.Execute(new Operation { Kind = OperationKind.Peek, Name = name });
        if (found.Status == OutcomeStatus.Miss)
        {
            return default;
        }

        End(lease);
        return found.IsOk ? Refused : NotServing;
    }

    public Outcome Renew(byte[] name, long holder) =>
        HeldBy(name, holder)?.Expiry?.Change(Length, Timeout.InfiniteTimeSpan) == true ? default : Refused;

    public Outcome Fill(in Operation fill, long holder)
    {
        if (HeldBy(fill.Name, holder) is not { } lease)
        {
            return Refused;
        }

        var outcome = Refused;
        for (var attempt = 0; attempt < FillAttempts && outcome.Status == OutcomeStatus.ConditionFailed; attempt++)
        {
            // The lease vouches for the time before the ticket, and the ticket for the time after.
            var ticket = store.TicketFor(fill.Name);
            if (lease.IsOutdated || epoch.Current != lease.Epoch)
            {
                break;
            }

            outcome = store.Execute(fill with { Kind = OperationKind.Fill, Version = 0, Ticket = ticket });
        }

        End(lease);
        return outcome.Status == OutcomeStatus.NotOwner ? Refused : outcome;
    }

    public Outcome Release(byte[] name, long holder)
    {
        if (HeldBy(name, holder) is { } lease)
        {
            End(lease);
        }

        return default;
    }

    public void OnWrite(in Write write) => OnInvalidate(write.Name);

    public void OnInvalidate(ReadOnlySpan<byte> name)
    {
        if (_leases.TryGetValue(Changes.HashOf(name), out var lease))
        {
            lease.IsOutdated = true;
        }
    }

    public void OnPrefixDelete(ReadOnlySpan<byte> prefix, long version)
    {
        // Only the node that was asked hears this, and every node hears of the removal.
    }

    public void OnPrefixRemoving(ReadOnlySpan<byte> prefix)
    {
        foreach (var (_, lease) in _leases)
        {
            if (lease.Name.AsSpan().StartsWith(prefix))
            {
                lease.IsOutdated = true;
            }
        }
    }

    private Creation? HeldBy(byte[] name, long holder) =>
        _leases.GetValueOrDefault(Changes.HashOf(name)) is { } lease && lease.Holder == holder && lease.Name.SequenceEqual(name)
            ? lease
            : null;

    private Creation? FindOrBegin(byte[] name, long holder, long serving)
    {
        var hash = Changes.HashOf(name);
        lock (_gate)
        {
            if (_leases.TryGetValue(hash, out var held) || _count == MaxLeases)
            {
                return held;
            }

            if (_count++ == 0)
            {
                store.AddObserver(this);
            }

            var lease = new Creation(name, holder, serving);
            lease.Expiry = time.CreateTimer(_ => End(lease), null, Length, Timeout.InfiniteTimeSpan);
            return _leases[hash] = lease;
        }
    }

    private void End(Creation lease)
    {
        // From here on it hears of no write.
        lease.IsOutdated = true;
        lock (_gate)
        {
            if (_leases.TryRemove(KeyValuePair.Create(Changes.HashOf(lease.Name), lease)) && --_count == 0)
            {
                store.RemoveObserver(this);
            }
        }

        lease.Expiry?.Dispose();
        lease.Ended.TrySetResult();
    }

    private sealed class Creation(byte[] name, long holder, long epoch)
    {
        private volatile bool _isOutdated;

        public byte[] Name => name;

        public long Holder => holder;

        public long Epoch => epoch;

        public ITimer? Expiry { get; set; }

        public TaskCompletionSource Ended { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public bool IsOutdated
        {
            get => _isOutdated;
            set => _isOutdated = value;
        }
    }
}
