using System.Collections;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Entries;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Store;
using CacheGrid.Platform;

namespace CacheGrid.Site.Views;

/// <summary>
/// Which slots this node holds, from view to view. A slot is lost the moment a view gives it away, and gained only
/// through <see cref="Activate"/>. What a lost slot leaves in the store no longer changes, so it can be handed over,
/// and it is removed before the slot is held again.
/// </summary>
internal sealed class NodeShare(LocalStore store, NodeCache cache, WriteMarks marks, SiteNodes nodes, Lease lease, TimeProvider time)
{
    private readonly Lock _gate = new();
    private volatile ShareState _state = new(ViewRecord.Empty, IsMember: false, ShareStage.Adopted, time.Uptime(), FencedEpoch: 0);
    private BitArray _owned = SlotSet.Empty();
    private BitArray _held = SlotSet.Empty();
    private BitArray _leftOver = SlotSet.Empty();
    private BitArray? _departing;
    private volatile bool _hasTakenSlots;

    public ShareState State => _state;

    public ViewRecord Record => _state.Record;

    /// <summary>Whether it has ever begun to take slots, and so may have given versions.</summary>
    public bool HasTakenSlots => _hasTakenSlots;

    /// <summary>Runs the action unless <see cref="HasTakenSlots"/>, which stays false meanwhile.</summary>
    public void BeforeTakingSlots(Action action)
    {
        lock (_gate)
        {
            if (!_hasTakenSlots)
            {
                action();
            }
        }
    }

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
            var kept = missedViews ? SlotSet.Empty() : _held;
            foreach (var view in record.Views.Where(view => view.Epoch > known))
            {
                _owned = SlotSet.OwnedBy(nodes.Self, view);
                kept = SlotSet.Both(kept, _owned);
            }

            var lost = SlotSet.Without(_held, kept);
            Hold(kept, incoming: null);
            _departing = record.Epoch == known + 1 ? lost : null;
            nodes.View = record.Latest;
            _state = _state with
            {
                Record = record,
                IsMember = record.Latest.Contains(nodes.Self.Silo),
                Stage = ShareStage.Adopted,
                HasTakenShare = _state.HasTakenShare && record.Latest.Contains(nodes.Self.Silo),
                AdoptedAt = time.Uptime(),
            };
        }
    }

    /// <summary>The slots that the latest view gives this node and that it does not hold.</summary>
    public BitArray Gained()
    {
        lock (_gate)
        {
            return SlotSet.Without(_owned, _held);
        }
    }

    /// <returns>False, with nothing done, if the epoch has passed.</returns>
    public bool Advance(long epoch, ShareStage stage)
    {
        lock (_gate)
        {
            var current = epoch == _state.Record.Epoch;
            _hasTakenSlots |= current && _state.IsMember;
            var hasTakenShare = _state.HasTakenShare || (_state.IsMember && stage == ShareStage.Settled);
            _state = current ? _state with { Stage = stage, FencedEpoch = epoch, HasTakenShare = hasTakenShare } : _state;
            return current;
        }
    }

    /// <summary>Begins to serve the gained slots, which must have been cleared.</summary>
    /// <param name="epoch">Nothing is done if it has passed.</param>
    /// <param name="gained">From <see cref="Gained"/>.</param>
    /// <param name="inherited">By slot: its mark at its last owner, or 0 if nobody knows what was written to it.</param>
    /// <param name="incoming">The entries to come.</param>
    public bool Activate(long epoch, BitArray gained, long[] inherited, IncomingSlots? incoming)
    {
        lock (_gate)
        {
            if (_state.IsClosed || epoch != _state.Record.Epoch)
            {
                return false;
            }

            marks.Observe(inherited.Max());
            var unknown = marks.Cut();
            for (var slot = 0; slot < SiteView.Slots; slot++)
            {
                if (gained[slot])
                {
                    marks.SetMark(slot, inherited[slot] == 0 ? unknown : inherited[slot]);
                }
            }

            marks.VoidTickets();
            Hold(SlotSet.Either(_held, gained), incoming);
            return Advance(epoch, ShareStage.Active);
        }
    }

    /// <summary>Ends the hand-over to this node, which takes its checks off the path of each request.</summary>
    public void EndHandOver(long epoch)
    {
        lock (_gate)
        {
            if (epoch == _state.Record.Epoch)
            {
                Hold(_held, incoming: null);
            }
        }
    }

    /// <summary>The slots that this node lost with this epoch. Null once they have been cleared or a later view has come.</summary>
    public BitArray? DepartingAt(long epoch)
    {
        lock (_gate)
        {
            return epoch == _state.Record.Epoch ? _departing : null;
        }
    }

    /// <summary>Whether other nodes may still fetch entries that this node lost with this epoch.</summary>
    public bool IsHandingOver(long epoch) => DepartingAt(epoch)?.HasAnySet() == true;

    /// <summary>The final marks of slots that are no longer served, and 0 for the others.</summary>
    public long[] MarksOf(BitArray slots)
    {
        cache.WaitForLocks();
        var final = new long[SiteView.Slots];
        for (var slot = 0; slot < final.Length; slot++)
        {
            final[slot] = slots[slot] ? marks.MarkOf(slot) : 0;
        }

        return final;
    }

    /// <summary>Removes what lost slots have left in the store. It must not run beside <see cref="Activate"/>.</summary>
    /// <param name="only">Null for all, which also ends the hand-over from this node.</param>
    /// <param name="epoch">Nothing is done if it has passed.</param>
    public void Clear(BitArray? only, long epoch)
    {
        BitArray doomed;
        lock (_gate)
        {
            if (epoch != _state.Record.Epoch || _state.IsClosed)
            {
                return;
            }

            _departing = only is null ? null : _departing;
            doomed = only is null ? _leftOver : SlotSet.Both(_leftOver, only);
            _leftOver = SlotSet.Without(_leftOver, doomed);
        }

        if (doomed.HasAnySet())
        {
            cache.RemoveWhere((ReadOnlySpan<byte> name, in EntryInfo _) => doomed[SiteView.SlotOf(name)]);
        }
    }

    /// <summary>Stops serving for good, and returns the final marks of the slots that were held.</summary>
    public long[] Close()
    {
        BitArray held;
        lock (_gate)
        {
            (held, _state) = (_held, _state with { IsClosed = true });
            Hold(SlotSet.Empty(), incoming: null);
        }

        return MarksOf(held);
    }

    private void Hold(BitArray slots, IncomingSlots? incoming)
    {
        _leftOver = SlotSet.Either(_leftOver, SlotSet.Without(_held, slots));
        _held = slots;
        store.Ownership = new Ownership(slots, lease, incoming);
    }
}

/// <param name="Record">The latest adopted.</param>
/// <param name="IsMember">Whether its view gives this node any slots.</param>
/// <param name="Stage">How far the node has come with that view.</param>
/// <param name="AdoptedAt">By <see cref="TimeExtensions.Uptime"/>.</param>
/// <param name="FencedEpoch">No node serves under a view before this one.</param>
/// <param name="IsClosed">It will never serve again.</param>
internal sealed record ShareState(
    ViewRecord Record,
    bool IsMember,
    ShareStage Stage,
    long AdoptedAt,
    long FencedEpoch,
    bool IsClosed = false)
{
    /// <summary>Whether a hand-over has finished since the node last became a member.</summary>
    public bool HasTakenShare { get; init; }

    /// <summary>Whether the node holds every slot that the view gives it. It needs a lease to serve them.</summary>
    public bool HoldsAllSlots => Stage >= ShareStage.Active && !IsClosed;
}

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
