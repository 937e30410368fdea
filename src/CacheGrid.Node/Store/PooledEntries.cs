using System.Runtime.CompilerServices;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Routing;

namespace CacheGrid.Node.Store;

/// <summary>Applies <see cref="Pooling"/> to the entries of one node.</summary>
internal sealed class PooledEntries
{
    // Watching slows an app's gets a little, so it begins only when a far peer asks.
    private readonly ConditionalWeakTable<CacheApp, Watch> _watches = [];

    /// <summary>After a peer's get has missed: whether to refuse the value that the peer then finds.</summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public bool DeclinesOffer(ref LockedEntry entry, double utility)
    {
        var likelyBytes = (int)Math.Min(int.MaxValue, entry.App.UsedBytes / Math.Max(1, entry.App.Entries));
        if (Pooling.TakesOffersFrom(utility) && PayoffOf(entry.App).Wants(entry.ProspectOf(likelyBytes)))
        {
            entry.Reweigh(Pooling.OfferedWeight(utility));
            return false;
        }

        entry.PassOver(likelyBytes);
        return true;
    }

    /// <summary>Before a fill: whether to store it.</summary>
    public bool Takes(ref LockedEntry entry, int valueBytes, Peering peering, double utility)
    {
        if (peering == Peering.Offered && _watches.TryGetValue(entry.App, out var watch))
        {
            watch.Payoff.OnTaken(entry.Hash, entry.App.Entries);
        }
        else if (peering == Peering.Served && !Pooling.KeepsCopy(entry.ProspectOf(valueBytes), utility))
        {
            entry.PassOver(valueBytes);
            return false;
        }
        else if (peering == Peering.Served)
        {
            entry.Reweigh(Pooling.ServedWeight(utility));
        }

        return true;
    }

    private OfferPayoff PayoffOf(CacheApp app)
    {
        if (!_watches.TryGetValue(app, out var watch) && _watches.TryAdd(app, watch = new Watch()))
        {
            app.AddObserver(watch);
        }

        return watch.Payoff;
    }

    private sealed class Watch : IGetObserver
    {
        public OfferPayoff Payoff { get; } = new();

        public void OnGet(ReadOnlySpan<byte> name, ulong hash, bool hit, int size, long now) => Payoff.OnGet(hash, hit);
    }
}
