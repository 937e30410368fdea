using CacheGrid.Contracts;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Store;
using CacheGrid.Server.Tests.Nodes;
using CacheGrid.Site.Membership;
using CacheGrid.Site.Peers;
using CacheGrid.Site.Views;

namespace CacheGrid.Server.Tests.Sites;

/// <summary>One member's state with no network, so that a test decides which message arrives when. Its clock is the test's.</summary>
internal sealed class PaperNode : IDisposable
{
    public PaperNode(char name, string? dataFolder = null)
    {
        Store = new LoneNode(new NodeSettings { Node = $"{name}", Membership = "Host=none", DataFolder = dataFolder });
        Nodes = new SiteNodes(Store.Settings, new Details(ViewTests.Member(name)), grains: null!, Store.Time);
        Lease = new Lease(Store.Clock);
        Share = new NodeShare(Store.Node, Store.Cache, Store.Marks, Nodes, Lease, Store.Time);
        Peers = new PeerTable(Nodes, liveness: null!, Store.Time);
        Member = new LocalMember(Share, Nodes, Peers, Lease, Store.Marks, Store.Clock);
    }

    public LoneNode Store { get; }

    public SiteNodes Nodes { get; }

    public Lease Lease { get; }

    public NodeShare Share { get; }

    public PeerTable Peers { get; }

    public LocalMember Member { get; }

    /// <summary>Starts a lease that is later than all before it.</summary>
    public Lease.Start Begin()
    {
        Store.Wait(1);
        return Lease.Begin();
    }

    /// <summary>Adopts the record as read from the database, and serves all its slots.</summary>
    public void Enter(ViewRecord record, long[]? inherited = null, IncomingSlots? incoming = null)
    {
        Share.Adopt(record);
        var gained = Share.Gained();
        Share.Clear(gained, record.Epoch);
        Assert.True(Share.Activate(record.Epoch, gained, inherited ?? new long[SiteView.Slots], incoming));
        Begin();
        Member.RenewFromMembers();
        Member.RenewFromDatabase(Begin());
    }

    /// <summary>Has a heartbeat answered by each of the others, and renews the lease if that is enough.</summary>
    public void Ask(params PaperNode[] others)
    {
        var asked = Begin();
        foreach (var other in others)
        {
            Peers[other.Nodes.Self.Silo].HearAnswer(other.Member.Describe(Share.Record.Epoch), asked);
        }

        Member.RenewFromMembers();
    }

    public void Dispose() => Store.Dispose();

    private sealed class Details(SiteMember member) : ILocalSiloDetails
    {
        public string Name => member.Name;

        public string ClusterId => "local";

        public string DnsHostName => "localhost";

        public SiloAddress SiloAddress => SiloAddress.FromParsableString(member.Silo);

        public SiloAddress GatewayAddress => SiloAddress.FromParsableString(member.Gateway + "@0");
    }
}
