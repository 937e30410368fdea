using CacheGrid.Contracts.Clients;
using CacheGrid.Node.Store;
using CacheGrid.Site.Views;

namespace CacheGrid.Grid.Clients;

/// <summary>While this stays the same, every write of this node's names happens here, where its observers hear of it.</summary>
internal sealed class ServingEpoch(LocalStore store, NodeShare share, Lease lease)
{
    /// <summary>The view's epoch, or <see cref="Changes.NotServing"/> while another node might take such a write.</summary>
    public long Current => store.Ownership.IsAll ? 0
        : lease.IsHeld && share.State is { HoldsAllSlots: true } state ? state.Record.Epoch
        : Changes.NotServing;
}
