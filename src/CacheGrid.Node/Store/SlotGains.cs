using CacheGrid.Contracts;
using CacheGrid.Platform;

namespace CacheGrid.Node.Store;

/// <summary>When this node last took each slot over. It does not know what happened in the slot before that.</summary>
internal sealed class SlotGains(TimeProvider time)
{
    private readonly Gain[] _bySlot = new Gain[SiteView.Slots];
    private int _count;

    /// <summary>How often it has gained any slots.</summary>
    public int Count => Volatile.Read(ref _count);

    /// <summary>Of a slot that it serves.</summary>
    public Gain this[int slot] => Volatile.Read(ref _bySlot[slot]);

    /// <summary>Call it before the new ownership is served.</summary>
    public void Note(Ownership before, Ownership after)
    {
        Gain? gain = null;
        for (var slot = 0; slot < SiteView.Slots; slot++)
        {
            if (after.Includes(slot) && !before.Includes(slot))
            {
                gain ??= new Gain(Interlocked.Increment(ref _count), time.Uptime());
                Volatile.Write(ref _bySlot[slot], gain);
            }
        }
    }

    /// <param name="Number">The <see cref="Count"/> that it brought about.</param>
    /// <param name="At">By <see cref="TimeExtensions.Uptime"/>.</param>
    internal sealed record Gain(int Number, long At);
}
