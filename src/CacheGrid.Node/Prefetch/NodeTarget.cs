using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Entries;
using CacheGrid.Engine.Prefetch.Loading;
using CacheGrid.Engine.Prefetch.Tracking;
using CacheGrid.Node.Store;
using CacheGrid.Platform;

namespace CacheGrid.Node.Prefetch;

/// <summary>
/// Carries out one app's prefetches on this node. A load is an ordinary routed get, marked as a prefetch, so the rules that keep
/// a load from undoing a write apply to it too. The planner calls from its thread, and a few workers wait for the loads.
/// </summary>
internal sealed class NodeTarget(
    CacheApp app,
    NodeCache cache,
    LocalStore store,
    IPrefetchLoader loader,
    PrefetchCounts counts,
    TimeProvider time,
    DroppedWork dropped) : IPrefetchTarget
{
    public const int Bytes = ShunnedNames * 16;

    private const int MaxWorkers = 8;
    private const int MaxWaiting = 256;
    private const int ShunnedNames = 512;
    private const long ShunMissingMs = 300_000;
    private const long ShunFailedMs = 10_000;

    private readonly Lock _gate = new();
    private readonly LinkedList<Load> _waiting = [];
    private readonly Dictionary<ulong, Load> _unfinished = [];

    // Names that were loaded in vain, and until when. A collision only forgets one.
    private readonly (ulong Hash, long Until)[] _shunned = new (ulong, long)[ShunnedNames];
    private readonly Backoff _backoff = new();
    private int _workers;
    private int _abandoned;
    private double _loadMs = 20;
    private double _lifetimeMs = double.NaN;
    private double _expiringShare;

    public long Room => Math.Max(1, Math.Max(app.AllocatedBytes, app.UsedBytes));

    public long LifetimeMs
    {
        get
        {
            lock (_gate)
            {
                var lifetime = double.IsNaN(_lifetimeMs) ? app.Settings.TtlSeconds * 1000 : _expiringShare > 0.5 ? _lifetimeMs : null;
                return lifetime is { } known ? (long)known : long.MaxValue;
            }
        }
    }

    public long LeadMs => (2 * PrefetchService.PatternTickMs) + (long)(1.5 * Volatile.Read(ref _loadMs));

    /// <summary>Planners work in times of day, which are this far ahead of the store's times.</summary>
    public long Skew => store.Clock.Skew;

    private long Now => time.UnixMilliseconds();

    /// <summary>How many loads have been accepted and then not made since the last call, so that their credit can be given back.</summary>
    public int TakeAbandoned() => Interlocked.Exchange(ref _abandoned, 0);

    public CachedCopy Inspect(TrackedName name, long now)
    {
        lock (_gate)
        {
            var copy = _unfinished.ContainsKey(name.Hash) ? new(long.MaxValue, false) : Look(name.Name);
            var (hash, until) = _shunned[name.Hash % ShunnedNames];
            return hash == name.Hash && now < until ? copy with { Loadable = false } : copy;
        }
    }

    public bool TryLoad(TrackedName name, long now, bool urgent)
    {
        lock (_gate)
        {
            var load = new Load(name.Name.ToArray(), name.Hash, Look(name.Name).FreshUntil);
            var limit = _backoff.IsFailing ? 1 : urgent ? 2 * MaxWaiting : MaxWaiting;
            if (_backoff.IsPaused(now) || _unfinished.Count >= limit || !_unfinished.TryAdd(name.Hash, load))
            {
                return false;
            }

            _ = urgent ? _waiting.AddFirst(load) : _waiting.AddLast(load);
            if (_workers < MaxWorkers)
            {
                _workers++;
                dropped.Watch("prefetch", Task.Run(WorkAsync));
            }

            return true;
        }
    }

    public void Hold(TrackedName name, bool held)
    {
        lock (_gate)
        {
            _unfinished.GetValueOrDefault(name.Hash)?.Held = held;
            SetHold(name.Name, held);
        }
    }

    /// <summary>Drops the loads that have not begun.</summary>
    public void AbandonWaiting()
    {
        lock (_gate)
        {
            Interlocked.Add(ref _abandoned, _waiting.Count);
            foreach (var load in _waiting)
            {
                _unfinished.Remove(load.Hash);
            }

            _waiting.Clear();
        }
    }

    private async Task WorkAsync()
    {
        while (TakeNext() is { } load)
        {
            counts.StartLoad(app.Settings.Name);
            var started = time.GetTimestamp();
            var outcome = await loader.LoadAsync(load.Name);
            Finish(load, outcome, time.GetElapsedTime(started));
            counts.EndLoad();
        }
    }

    private Load? TakeNext()
    {
        lock (_gate)
        {
            while (_waiting.First?.Value is { } load)
            {
                _waiting.RemoveFirst();
                var copy = Look(load.Name);
                if (copy.Loadable && copy.FreshUntil <= load.FreshUntil)
                {
                    return load;
                }

                // A get or a put got there first.
                _unfinished.Remove(load.Hash);
                SetHold(load.Name, load.Held);
                Interlocked.Increment(ref _abandoned);
            }

            _workers--;
            return null;
        }
    }

    private void Finish(Load load, in Outcome outcome, TimeSpan took)
    {
        lock (_gate)
        {
            var now = Now;
            _unfinished.Remove(load.Hash);
            SetHold(load.Name, load.Held);
            if (outcome.Stale || outcome.Status is not (OutcomeStatus.Ok or OutcomeStatus.Miss or OutcomeStatus.TooLarge))
            {
                _backoff.Failed(now);
                _shunned[load.Hash % ShunnedNames] = (load.Hash, now + ShunFailedMs + (2 * _backoff.PauseMs));
                if (_backoff.IsFailing && _waiting.Count > 0)
                {
                    dropped.Report("prefetch", $"Loads for app '{app.Settings.Name}' keep failing.", _waiting.Count);
                    AbandonWaiting();
                }

                return;
            }

            _backoff.Succeeded();

            // Quick to rise and slow to fall, because a load that ends late is a miss.
            _loadMs += (took.TotalMilliseconds - _loadMs) / (took.TotalMilliseconds > _loadMs ? 4 : 16);
            var freshUntil = Look(load.Name).FreshUntil;
            if (freshUntil > load.FreshUntil)
            {
                NoteLifetime(freshUntil == long.MaxValue ? null : freshUntil - now);
            }
            else
            {
                // Missing, not cacheable, or a linked site's copy that expires no later than this one.
                var lasting = freshUntil == 0 && (!outcome.IsOk || outcome.NoStore);
                var until = freshUntil != 0 ? freshUntil : now + (lasting ? ShunMissingMs : ShunFailedMs);
                _shunned[load.Hash % ShunnedNames] = (load.Hash, until);
            }
        }
    }

    private void NoteLifetime(long? lifetime)
    {
        var weight = double.IsNaN(_lifetimeMs) ? 1 : 1.0 / 32;
        _expiringShare += ((lifetime is null ? 0 : 1) - _expiringShare) * weight;
        _lifetimeMs = _lifetimeMs > 0 ? _lifetimeMs + (((lifetime ?? _lifetimeMs) - _lifetimeMs) * weight) : lifetime ?? 0;
    }

    private CachedCopy Look(ReadOnlySpan<byte> name)
    {
        if (!store.Owns(name))
        {
            return default;
        }

        using var entry = cache.Open(name);
        if (entry.App != app || !entry.Exists)
        {
            return new(0, entry.App == app);
        }

        var info = entry.Entry.Info;
        return new(info.ExpiresAt == 0 ? long.MaxValue : SteadyClock.Move(info.ExpiresAt, Skew), info.Flags.HasFlag(EntryFlags.Loaded));
    }

    private void SetHold(ReadOnlySpan<byte> name, bool held)
    {
        using var entry = cache.Open(name);
        if (entry.Exists || entry.IsStale)
        {
            entry.Hold(held);
        }
    }

    /// <param name="Name">A copy, because the planner reuses its rows.</param>
    /// <param name="Hash">The planner's hash of the name.</param>
    /// <param name="FreshUntil">Of the entry when the load was asked for.</param>
    private sealed record Load(byte[] Name, ulong Hash, long FreshUntil)
    {
        public bool Held { get; set; }
    }
}
