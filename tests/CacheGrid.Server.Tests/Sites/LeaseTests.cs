using CacheGrid.Contracts;
using CacheGrid.Platform;
using CacheGrid.Site.Peers;
using CacheGrid.Site.Views;

namespace CacheGrid.Server.Tests.Sites;

/// <summary>Three members whose database has just gone down.</summary>
public sealed class LeaseTests : IDisposable
{
    private readonly PaperNode _a = new('a');
    private readonly PaperNode _b = new('b');
    private readonly PaperNode _c = new('c');
    private readonly ViewRecord _record = ViewRecord.Empty.Next("abc".Select(ViewTests.Member), fencedEpoch: 0);

    public LeaseTests() => Array.ForEach(All, node => node.Enter(_record));

    private PaperNode[] All => [_a, _b, _c];

    public void Dispose() => Array.ForEach(All, node => node.Dispose());

    [Fact]
    public void All_members_together_keep_a_lease_going() => Assert.True(HoldsAfterTwelveSeconds(_b, _c));

    [Fact]
    public void A_majority_does_not_because_the_rest_may_have_the_database() => Assert.False(HoldsAfterTwelveSeconds(_b));

    [Fact]
    public void A_member_that_said_goodbye_is_not_needed()
    {
        _c.Member.Intend(NodeIntent.Gone);
        _a.Member.Hear(_c.Member.Describe(_record.Epoch));

        Assert.True(HoldsAfterTwelveSeconds(_b));
        Assert.False(_c.Member.TryBeginWrite(_record));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(1)]
    public void A_member_that_tried_to_write_the_next_view_grants_nothing(int writer)
    {
        All[writer].Member.TryBeginWrite(_record);

        Assert.False(HoldsAfterTwelveSeconds(_b, _c));
    }

    [Fact]
    public void A_member_that_knows_a_later_view_grants_nothing_under_this_one()
    {
        _b.Share.Adopt(_record.Next("bc".Select(ViewTests.Member), fencedEpoch: 0));

        Assert.False(HoldsAfterTwelveSeconds(_b, _c));
    }

    [Fact]
    public void Members_that_were_all_paused_need_the_database()
    {
        Array.ForEach(All, node => node.Store.Wait(6000));

        Assert.False(HoldsAfterTwelveSeconds(_b, _c));
        _b.Member.RenewFromDatabase(_b.Begin());
        _a.Ask(_b, _c);
        Assert.True(_a.Lease.IsHeld);
    }

    [Fact]
    public void A_node_without_a_lease_neither_reads_nor_writes()
    {
        var name = Enumerable.Range(0, 100).Select(number => $"n{number}").First(name => _a.Store.Put(name, "1").IsOk);
        _a.Store.Wait(5000);

        Assert.Equal(OutcomeStatus.NotOwner, _a.Store.Run(OperationKind.Get, name).Status);
        Assert.Equal(OutcomeStatus.NotOwner, _a.Store.Put(name, "2").Status);
    }

    [Fact]
    public void A_lease_ends_by_the_wall_clock_while_the_machine_is_suspended()
    {
        var now = _a.Store.Time.UnixMilliseconds();

        Assert.True(_a.Lease.Holds(now + 4000));
        Assert.False(_a.Lease.Holds(now + 5000));
    }

    private bool HoldsAfterTwelveSeconds(params PaperNode[] reachable)
    {
        for (var step = 0; step < 6; step++)
        {
            Array.ForEach(All, node => node.Store.Wait(2000));
            _b.Ask();
            _c.Ask();
            _a.Ask(reachable);
        }

        return _a.Lease.IsHeld;
    }
}
