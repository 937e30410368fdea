using System.Collections;
using CacheGrid.Contracts;

namespace CacheGrid.Site.Views;

/// <summary>Sets of slots, as one bit for each. No method changes a set that it is given.</summary>
internal static class SlotSet
{
    public static BitArray Empty() => new(SiteView.Slots);

    public static BitArray OwnedBy(SiteMember node, SiteView view)
    {
        var (owned, place) = (Empty(), Array.IndexOf(view.Members, node));
        for (var slot = 0; place >= 0 && slot < SiteView.Slots; slot++)
        {
            owned[slot] = view.IndexOfOwner(slot) == place;
        }

        return owned;
    }

    public static BitArray Both(BitArray one, BitArray other) => new BitArray(one).And(other);

    public static BitArray Either(BitArray one, BitArray other) => new BitArray(one).Or(other);

    public static BitArray Without(BitArray one, BitArray other) => new BitArray(other).Not().And(one);
}
