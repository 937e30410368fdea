using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Entries;
using CacheGrid.Grid.Nodes;
using CacheGrid.Grid.Sites.Membership;

namespace CacheGrid.Grid.Sites.HandOver;

/// <summary>
/// Which slots this node holds, from view to view. A slot is lost the moment a view gives it away, and gained only
/// through <see cref="Activate"/>. What a lost slot leaves in the store no longer changes, so it can be handed over,
/// and it is removed before the slot is held again.
/// </summary>
internal sealed class NodeShare(LocalNode node, NodeCache cache, WriteMarks marks, SiteNodes nodes, Lease lease)
{
    private readonly Lock _gate = new();
    private readonly bool[] _leftOver = new bool[SiteView.Slots];
    private volatile ShareState _state = new(ViewRecord.Empty, IsMember: false, ShareStage.Adopted, Environment.TickCount64, FencedEpoch: 0);
    private bool[] _held = new bool[SiteView.Slots];
    private bool[]? _departing;

    public ShareState State => _state;

    public ViewRecord Record => _state.Record;

    /// <summary>Takes up a later record, giving up each slot that any view since the last has given to another node.</summary>
    public void Adopt(ViewRecord record)
    {
        lock (_gate)
        {
            var known = _state.Record.Epoch;
            if (record.Epoch <= known)
            {
                return;
            }

            var missedViews = record.Views[0].Epoch > known + 1;
            var kept = missedViews ? new bool[SiteView.Slots] : (bool[])_held.Clone();
            foreach (var view in record.Views.Where(view => view.Epoch > known))
            {
                var owned = OwnedIn(view);
                kept = Slots(slot => kept[slot] && owned[slot]);
            }

            var lost = Slots(slot => _held[slot] && !kept[slot]);
            Hold(kept, arrival: null);
            _departing = record.Epoch == known + 1 ? lost : null;
            nodes.View = record.Latest;
            _state = _state with { Record = record, IsMember = record.Latest.Contains(nodes.Self.Silo), Stage = ShareStage.Adopted, AdoptedAt = Environment.TickCount64 };
        }
    }

    /// <summary>The slots that the view gives this node and that it does not hold.</summary>
    public bool[] GainedIn(SiteView view)
    {
        var owned = OwnedIn(view);
        lock (_gate)
        {
            return Slots(slot => owned[slot] && !_held[slot]);
        }
    }

    /// <returns>False, with nothing done, if the epoch has passed.</returns>
    public bool Advance(long epoch, ShareStage stage)
    {
        lock (_gate)
        {
            var current = epoch == _state.Record.Epoch;
            _state = current ? _state with { Stage = stage, FencedEpoch = epoch } : _state;
            return current;
        }
    }

    /// <summary>Begins to serve the gained slots, which must have been cleared.</summary>
    /// <param name="epoch">Nothing is done if it has passed.</param>
    /// <param name="gained">By slot.</param>
    /// <param name="inherited">By slot: its mark at its last owner, or 0 if nobody knows what was written to it.</param>
    /// <param name="arrival">The entries to come.</param>
    public bool Activate(long epoch, bool[] gained, long[] inherited, Arrival? arrival)
    {
        lock (_gate)
        {
            if (_state.IsClosed || epoch != _state.Record.Epoch)
            {
                return false;
            }

            marks.Observe(inherited.Max());
            var unknown = marks.Cut();
            foreach (var slot in Enumerable.Range(0, SiteView.Slots).Where(slot => gained[slot]))
            {
                marks.SetMark(slot, inherited[slot] == 0 ? unknown : inherited[slot]);
            }

            marks.VoidTickets();
            Hold(Slots(slot => _held[slot] || gained[slot]), arrival);
            return Advance(epoch, ShareStage.Active);
        }
    }

    /// <summary>Ends the hand-over to this node, which takes its checks off the path of each request.</summary>
    public void EndArrival(long epoch)
    {
        lock (_gate)
        {
            if (epoch == _state.Record.Epoch)
            {
                Hold(_held, arrival: null);
            }
        }
    }

    /// <summary>The slots that this node held up to this epoch and lost with it. Null once they have been cleared or a later view has come.</summary>
    public bool[]? DepartingAt(long epoch)
    {
        lock (_gate)
        {
            return epoch == _state.Record.Epoch ? _departing : null;
        }
    }

    /// <summary>The final marks of slots that are no longer served, and 0 for the others.</summary>
    public long[] MarksOf(bool[] slots)
    {
        cache.WaitForLocks();
        return [.. slots.Select((included, slot) => included ? marks.MarkOf(slot) : 0)];
    }

    /// <summary>Removes what lost slots have left in the store. It must not run beside <see cref="Activate"/>.</summary>
    /// <param name="only">By slot. Null for all, which also ends the hand-over from this node.</param>
    public void Clear(bool[]? only, long epoch)
    {
        bool[] doomed;
        lock (_gate)
        {
            if (epoch != _state.Record.Epoch || _state.IsClosed)
            {
                return;
            }

            _departing = only is null ? null : _departing;
            doomed = Slots(slot => _leftOver[slot] && (only is null || only[slot]));
            for (var slot = 0; slot < SiteView.Slots; slot++)
            {
                _leftOver[slot] &= !doomed[slot];
            }
        }

        if (doomed.Contains(true))
        {
            cache.RemoveWhere((ReadOnlySpan<byte> name, in EntryInfo _) => doomed[SiteView.SlotOf(name)]);
        }
    }

    /// <summary>Stops serving for good, and returns the final marks of the slots that were held.</summary>
    public long[] Close()
    {
        bool[] held;
        lock (_gate)
        {
            (held, _state) = (_held, _state with { IsClosed = true });
            Hold(new bool[SiteView.Slots], arrival: null);
        }

        return MarksOf(held);
    }

    private static bool[] Slots(Func<int, bool> includes) => [.. Enumerable.Range(0, SiteView.Slots).Select(includes)];

    private bool[] OwnedIn(SiteView view)
    {
        var self = Array.IndexOf(view.Members, nodes.Self);
        return Slots(slot => self >= 0 && view.IndexOfOwner(slot) == self);
    }

    private void Hold(bool[] slots, Arrival? arrival)
    {
        for (var slot = 0; slot < SiteView.Slots; slot++)
        {
            _leftOver[slot] |= _held[slot] && !slots[slot];
        }

        _held = slots;
        node.Ownership = new Ownership(slots, lease, arrival);
    }
}

/// <param name="Record">The latest adopted.</param>
/// <param name="IsMember">Whether its view gives this node any slots.</param>
/// <param name="Stage">How far the node has come with that view.</param>
/// <param name="AdoptedAt">By <see cref="Environment.TickCount64"/>.</param>
/// <param name="FencedEpoch">No node serves under a view before this one.</param>
/// <param name="IsClosed">It will never serve again.</param>
internal sealed record ShareState(ViewRecord Record, bool IsMember, ShareStage Stage, long AdoptedAt, long FencedEpoch, bool IsClosed = false);

internal enum ShareStage
{
    /// <summary>It serves only the slots that it kept.</summary>
    Adopted,

    /// <summary>Every other node has adopted the view or lost its lease.</summary>
    Fenced,

    /// <summary>It serves all its slots, and entries are arriving.</summary>
    Active,
    Settled,
}
