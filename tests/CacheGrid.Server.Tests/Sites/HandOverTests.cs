using CacheGrid.Contracts;
using CacheGrid.Node.Store;
using CacheGrid.Site.HandOver;
using CacheGrid.Site.Views;
using CacheGrid.Testing;
using static CacheGrid.Server.Tests.Nodes.LoneNode;

namespace CacheGrid.Server.Tests.Sites;

/// <summary>Node a has been alone, and holds every name.</summary>
public sealed class HandOverTests : IDisposable
{
    private static readonly string[] Names = [.. Enumerable.Range(0, 40).Select(number => $"n{number}")];

    private readonly TempFolder _folder = new();
    private readonly PaperNode _a;
    private readonly PaperNode _b = new('b');
    private readonly ViewRecord _first = Then(ViewRecord.Empty, "a");

    public HandOverTests()
    {
        _a = new PaperNode('a', _folder.Path);
        _a.Enter(_first);
        Array.ForEach(Names, name => _a.Store.Put(name, "old"));
    }

    public void Dispose()
    {
        _a.Dispose();
        _b.Dispose();
        _folder.Dispose();
    }

    [Fact]
    public void A_node_that_gets_a_slot_back_has_forgotten_what_it_held_there()
    {
        var shared = Then(_first, "ab");
        _a.Enter(Then(shared, "a"));

        Assert.All(
            Names,
            name => Assert.Equal(shared.Latest.OwnerOf(SiteView.SlotOf(Bytes(name)))!.Name == "a" ? "old" : null, _a.Store.Get(name)));
    }

    [Fact]
    public void A_node_that_missed_a_view_keeps_nothing()
    {
        _a.Enter(Then(_first, "ab").Next([ViewTests.Member('a')], fencedEpoch: 3));

        Assert.Equal(0, _a.Store.Cache.Entries);
    }

    [Fact]
    public void A_donor_gives_entries_only_for_the_view_in_which_it_lost_them()
    {
        var (donor, left) = (new ShareDonor(_a.Share, _a.Store.Cache, _a.Store.Clock), Then(_first, "b"));
        Assert.Null(donor.Fetch(left.Epoch, [Bytes("n1")])[0]);

        _a.Share.Adopt(left);
        Assert.Equal("old"u8, donor.Fetch(left.Epoch, [Bytes("n1")])[0]!.Value);

        _a.Share.Adopt(Then(left, "c"));
        Assert.Null(donor.Fetch(left.Epoch + 1, [Bytes("n1")])[0]);
        Assert.Equal(0, donor.GetMarks(left.Epoch + 1)!.Max());
    }

    [Fact]
    public void A_receiver_runs_nothing_on_a_name_that_may_still_come()
    {
        var incoming = new IncomingSlots(2, [.. Enumerable.Repeat(ViewTests.Member('a'), SiteView.Slots)], fetcher: null!);
        _b.Enter(Then(_first, "b"), incoming: incoming);
        Assert.Equal(OutcomeStatus.NotOwner, _b.Store.Run(OperationKind.Increment, "n1").Status);

        incoming.Finish(ViewTests.Member('a'));
        Assert.True(_b.Store.Run(OperationKind.Increment, "n1").IsOk);
    }

    [Theory]
    [InlineData(true, false, 38)]
    [InlineData(true, true, 0)]
    [InlineData(false, false, 0)]
    public void A_snapshot_restores_only_what_the_site_is_known_not_to_have_written(bool marksHandedOver, bool prefixDeleted, int restored)
    {
        var away = Then(_first, "b");
        _a.Share.Adopt(away);
        _b.Enter(away, marksHandedOver ? _a.Share.MarksOf(_a.Share.DepartingAt(away.Epoch)!) : null);
        using (var leaving = _a.Store.CreateSnapshots())
        {
            leaving.Restore(default);
            leaving.Write();
        }

        _b.Store.Put("n1", "new");
        _b.Store.Run(OperationKind.Delete, "n2");
        if (prefixDeleted)
        {
            _b.Store.Node.RemovePrefix(Bytes("n3"), _b.Store.Marks.Cut(), fromLink: false);
        }

        var back = Then(away, "a");
        _b.Share.Adopt(back);
        using var returned = new PaperNode('a', _folder.Path);
        returned.Enter(back, _b.Share.MarksOf(_b.Share.DepartingAt(back.Epoch)!));
        using var snapshots = returned.Store.CreateSnapshots();
        snapshots.Open();
        snapshots.Restore(default);

        Assert.Equal((null, null), (returned.Store.Get("n1"), returned.Store.Get("n2")));
        Assert.Equal(restored, Names.Count(name => returned.Store.Get(name) == "old"));
    }

    private static ViewRecord Then(ViewRecord record, string members) => record.Next(members.Select(ViewTests.Member), fencedEpoch: 0);
}
