using CacheGrid.Contracts;
using CacheGrid.Node;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Platform.State;
using CacheGrid.Site.Peers;
using CacheGrid.Site.Views;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Site.Membership;

/// <summary>Reads the site's view from the database, which renews the lease, and writes the next one when nodes come or go.</summary>
internal sealed partial class ViewKeeper(
    ViewStore store,
    NodeShare share,
    LocalMember self,
    PeerTable peers,
    SiteNodes nodes,
    Liveness liveness,
    Lease lease,
    NodeEviction eviction,
    TimeProvider time,
    ILogger<ViewKeeper> logger)
{
    /// <summary>Orleans reads its table several times in this many reads of ours. A member that it still lacks was cleaned out.</summary>
    private const int ReadsBeforeUnlistedIsDead = 30;

    private static readonly TimeSpan ReadPeriod = TimeSpan.FromMilliseconds(500);
    private static readonly TimeSpan Step = TimeSpan.FromMilliseconds(50);

    private Dictionary<SiteMember, int> _unlisted = [];
    private volatile bool _databaseIsDown;

    public bool DatabaseIsDown => _databaseIsDown;

    public async Task RunAsync(CancellationToken cancellation)
    {
        using var timer = new PeriodicTimer(Step, time);
        var nextRead = default(Deadline);
        do
        {
            if (nextRead.HasPassed || (!_databaseIsDown && Plan() is not null))
            {
                await VisitDatabaseAsync();
                nextRead = time.After(ReadPeriod);
            }
        }
        while (await timer.WaitForNextTickAsync(cancellation));
    }

    /// <summary>The last member leaves the marks and an empty view, so the next start waits for no lease and trusts snapshots.</summary>
    public async Task CloseSiteAsync()
    {
        var state = share.State;
        var marks = share.Close();
        var next = state.Record.Next([], fencedEpoch: state.Stage >= ShareStage.Fenced ? state.Record.Epoch + 1 : 0);
        next = next with { Closing = new SiteClosing(nodes.Self, marks.Max()) };
        try
        {
            await store.WriteMarksAsync(next.Epoch, marks);
            await WriteAsync(state.Record, next);
        }
        catch (Exception failure) when (failure is StateUnavailableException or TimeoutException)
        {
            LogDatabaseDown(failure.Message);
        }
    }

    private async Task VisitDatabaseAsync()
    {
        try
        {
            await ReadAsync();

            // Only straight after a read: a write into an outage would stop this node's grants, and with them the site.
            if (Plan() is var (state, members))
            {
                await WriteAsync(state.Record, state.Record.Next(members, state.FencedEpoch));
            }

            if (_databaseIsDown)
            {
                LogDatabaseUp();
            }

            _databaseIsDown = false;
        }
        catch (StateUnavailableException failure) when (failure.IsLost)
        {
            eviction.Evict("The database has lost the site's tables.", failure);
        }
        catch (Exception failure) when (failure is StateUnavailableException or TimeoutException or InvalidDataException)
        {
            if (!_databaseIsDown)
            {
                LogDatabaseDown(failure.Message);
            }

            _databaseIsDown = true;
        }
    }

    private async Task ReadAsync()
    {
        var known = share.Record.Epoch;
        var asked = lease.Begin();
        var epoch = await store.ReadEpochAsync();
        if (epoch < known)
        {
            eviction.Evict("The database has gone back to an earlier view.");
            throw new InvalidDataException($"It holds view {epoch}, and this node has seen view {known}.");
        }

        if (epoch > known)
        {
            share.Adopt(await store.ReadAsync());
        }

        self.RenewFromDatabase(asked);
        _unlisted = share.Record.Latest.Members
            .Where(member => liveness.StatusOf(member.Silo) == SiloStatus.None)
            .ToDictionary(member => member, member => _unlisted.GetValueOrDefault(member) + 1);
    }

    private async Task WriteAsync(ViewRecord current, ViewRecord next)
    {
        if (self.TryBeginWrite(current))
        {
            var written = await store.TryWriteAsync(next);
            share.Adopt(written ? next : await store.ReadAsync());
        }
    }

    private (ShareState State, SiteMember[] Members)? Plan()
    {
        var (state, intent) = (share.State, self.Intent);
        if (intent == NodeIntent.Gone || IsSteady(state, intent))
        {
            return null;
        }

        var view = state.Record.Latest;
        var intents = peers.Running
            .Where(peer => !peer.IsSilent && peer.LastAnswer is not null)
            .ToDictionary(peer => peer.Last!.Member, peer => peer.Last!.Intent);
        intents[nodes.Self] = intent;
        var members = ViewPlanner.Next(view, nodes.Self, intents, view.Members.Where(IsLost).ToHashSet(), peers.AreSettled(view));

        // A write whose outcome is unknown may still land. Writing the same members settles it either way.
        members ??= state.IsMember && self.IsInDoubt ? view.Members : null;
        return members is null ? null : (state, members);
    }

    /// <summary>The usual case, which needs no plan: the running nodes are the members, and all want to serve.</summary>
    private bool IsSteady(ShareState state, NodeIntent intent)
    {
        var (view, running) = (state.Record.Latest, peers.Running);
        return state.IsMember
            && intent == NodeIntent.Serve
            && !self.IsInDoubt
            && running.Length + 1 == view.Members.Length
            && liveness.StatusOf(nodes.Self.Silo) == SiloStatus.Active
            && Array.TrueForAll(running, peer => peer.Last?.Intent == NodeIntent.Serve && view.Contains(peer.Silo));
    }

    private bool IsLost(SiteMember member) => peers[member.Silo].Last?.Intent == NodeIntent.Gone
        || liveness.StatusOf(member.Silo).IsTerminating()
        || _unlisted.GetValueOrDefault(member) >= ReadsBeforeUnlistedIsDead;

    [LoggerMessage(
        LogLevel.Warning,
        "The site's database cannot be used, so no node can join or be replaced. The nodes serve on while all reach each other. {Reason}")]
    private partial void LogDatabaseDown(string reason);

    [LoggerMessage(LogLevel.Information, "The site's database is back.")]
    private partial void LogDatabaseUp();
}
