using System.Collections;
using System.Runtime.CompilerServices;
using CacheGrid.Contracts;

namespace CacheGrid.Node.Store;

/// <summary>The slots that this node may serve. It is replaced whole, so a request sees one state or the next.</summary>
internal sealed class Ownership
{
    private readonly BitArray? _serves;
    private readonly Lease? _lease;

    /// <param name="serves">By slot.</param>
    /// <param name="lease">Must hold for any of them to be served.</param>
    /// <param name="incoming">Entries of those slots that are still with their previous owners.</param>
    public Ownership(BitArray serves, Lease? lease, IncomingSlots? incoming) => (_serves, _lease, Incoming) = (serves, lease, incoming);

    private Ownership()
    {
    }

    /// <summary>A site of one node, which needs no lease and no shared hash.</summary>
    public static Ownership All { get; } = new();

    public static Ownership None { get; } = new(new BitArray(SiteView.Slots), null, null);

    public IncomingSlots? Incoming { get; }

    public bool IsAll => _serves is null;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Includes(int slot) => _serves is null || _serves[slot];

    /// <summary>
    /// Call it under the entry's lock: whoever takes a slot away then takes every lock, and so sees each write it let through.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Serves(int slot, long now) => _serves is null || (_serves[slot] && _lease!.Holds(now));
}
