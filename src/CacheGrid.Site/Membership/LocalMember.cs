using CacheGrid.Node.Cluster;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Site.Peers;
using CacheGrid.Site.Views;

namespace CacheGrid.Site.Membership;

/// <summary>
/// What this node says about itself, and the two ways in which it renews its lease (docs/sites.md has the argument).
/// Either shows that no later view had been written when the lease began: the database says so, or every member says
/// that it has not tried to write one.
/// </summary>
internal sealed class LocalMember(NodeShare share, SiteNodes nodes, PeerTable peers, Lease lease, WriteMarks marks, SteadyClock clock)
{
    // Two clocks that agree can read a millisecond apart, and must not keep pushing each other on.
    private const int ClockSlack = 2;

    private readonly Lock _gate = new();
    private readonly Lease _running = new(clock);
    private NodeIntent _intent;
    private long _sequence;
    private long _writingAfter = -1;
    private bool _paused = true;

    public NodeIntent Intent
    {
        get
        {
            lock (_gate)
            {
                return _intent;
            }
        }
    }

    /// <summary>Whether this node has tried to write the next view and does not know what became of that.</summary>
    public bool IsInDoubt => Volatile.Read(ref _writingAfter) == share.Record.Epoch;

    /// <summary>A node that has begun to stop stays stopping.</summary>
    public void Intend(NodeIntent intent)
    {
        lock (_gate)
        {
            _intent = _intent < NodeIntent.Stop || intent > _intent ? intent : _intent;
        }
    }

    public Heartbeat Describe(long receiverEpoch)
    {
        lock (_gate)
        {
            var state = share.State;
            return new Heartbeat
            {
                Member = nodes.Self,
                Sequence = ++_sequence,
                Epoch = state.Record.Epoch,
                Intent = _intent,
                Blocked = state.IsMember && !(state.Stage >= ShareStage.Active && lease.IsHeld),
                Settled = state.Stage == ShareStage.Settled,
                Grants = _writingAfter != state.Record.Epoch,
                Awake = !_paused && _running.IsHeld,
                Tick = clock.Time.Uptime(),
                Clock = share.HasTakenSlots ? marks.Milliseconds : 0,
                Record = receiverEpoch < state.Record.Epoch ? state.Record : null,
            };
        }
    }

    public void Hear(Heartbeat heartbeat)
    {
        Follow(heartbeat.Clock - ClockSlack);
        if (heartbeat.Record is { } record)
        {
            share.Adopt(record);
        }

        peers[heartbeat.Member.Silo].Hear(heartbeat);
    }

    /// <summary>Call it before writing the view after this one. From then on this node grants no lease under it.</summary>
    /// <returns>False if the node has said that it writes no more views.</returns>
    public bool TryBeginWrite(ViewRecord current)
    {
        lock (_gate)
        {
            _writingAfter = _intent == NodeIntent.Gone ? _writingAfter : current.Epoch;
            return _intent != NodeIntent.Gone;
        }
    }

    /// <summary>The database has been read, and what it held has been adopted.</summary>
    public void RenewFromDatabase(Lease.Start asked) => Renew(asked);

    /// <summary>Call it many times a second: it is also how the node notices that it was paused.</summary>
    public void RenewFromMembers()
    {
        var start = lease.Begin();
        lock (_gate)
        {
            _paused |= !_running.IsHeld;
            _running.Renew(start);
        }

        var own = Describe(receiverEpoch: -1);
        peers.Self.HearAnswer(own, start);

        // If all members were paused together, strangers may have taken the site over, which only the database knows.
        var awake = own.Awake;
        var view = own.Record!.Latest;
        foreach (var member in view.Members.Where(member => member.Silo != nodes.Self.Silo))
        {
            var peer = peers[member.Silo];
            if (peer.Last is { Intent: NodeIntent.Gone, Grants: true } farewell && farewell.Epoch <= view.Epoch)
            {
                continue;
            }

            if (peer.LastAnswer is not { Heartbeat.Grants: true } answer || answer.Heartbeat.Epoch != view.Epoch)
            {
                return;
            }

            awake |= answer.Heartbeat.Awake;
            start = answer.Asked.Tick < start.Tick ? answer.Asked : start;
        }

        if (own.Grants && awake && view.Contains(nodes.Self.Silo))
        {
            Renew(start);
        }
    }

    // A node that has given no version yet takes the site's time, also if that means going back.
    private void Follow(long reading)
    {
        if (!share.HasTakenSlots && SteadyClock.IsPlausible(reading))
        {
            share.BeforeTakingSlots(() => GoBackTo(reading));
        }

        marks.AdvanceTo(reading);
    }

    private void GoBackTo(long reading)
    {
        if (marks.Milliseconds - reading is var ahead && ahead > WriteMarks.OldestReading.TotalMilliseconds)
        {
            marks.Correct(-ahead);
        }
    }

    private void Renew(Lease.Start start)
    {
        lease.Renew(start);
        lock (_gate)
        {
            _paused &= !lease.IsHeld;
        }
    }
}
