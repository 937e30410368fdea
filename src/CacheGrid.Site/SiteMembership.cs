using CacheGrid.Contracts;
using CacheGrid.Node;
using CacheGrid.Node.Cluster;
using CacheGrid.Platform;
using CacheGrid.Site.HandOver;
using CacheGrid.Site.Membership;
using CacheGrid.Site.Peers;
using CacheGrid.Site.Views;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Site;

/// <summary>This node's time in a site of several, from joining to leaving.</summary>
internal sealed partial class SiteMembership(
    HeartbeatSender heartbeats,
    ViewKeeper keeper,
    ShareReceiver receiver,
    NodeShare share,
    LocalMember self,
    PeerTable peers,
    SiteNodes nodes,
    NodeEviction eviction,
    TimeProvider time,
    DroppedWork dropped,
    ILogger<SiteMembership> logger) : IDisposable
{
    private static readonly TimeSpan Step = TimeSpan.FromMilliseconds(20);
    private static readonly TimeSpan HandOverLimit = TimeSpan.FromSeconds(40);
    private static readonly TimeSpan DatabaseTimeout = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan SlowJoin = TimeSpan.FromSeconds(20);

    private readonly CancellationTokenSource _ending = new();
    private Task _running = Task.CompletedTask;

    private bool IsInSite => !_running.IsCompleted && !eviction.Happened;

    /// <summary>Returns when the node serves its share and has received its entries.</summary>
    /// <exception cref="SettingsException">Another node has its name.</exception>
    public async Task JoinAsync(CancellationToken cancellation)
    {
        _running = Task.WhenAll(Keep(heartbeats.RunAsync), Keep(keeper.RunAsync), Keep(receiver.RunAsync));
        var (slow, hasWarned) = (time.After(SlowJoin), false);
        while (share.State is not { IsMember: true, Stage: ShareStage.Settled } && self.Intent == NodeIntent.Serve)
        {
            if (RunningNamesake() is { } namesake)
            {
                throw new SettingsException(
                    $"The site already has a running node named {namesake.Name}, with its gateway at {namesake.Gateway}. "
                    + "Give each node its own --node.");
            }

            if (!hasWarned && slow.HasPassed && !share.State.IsMember)
            {
                LogSlowJoin(nodes.Self.Silo);
                hasWarned = true;
            }

            await Task.Delay(Step, time, cancellation);
        }
    }

    /// <summary>Hands the node's share over if it can, and in any case stops serving.</summary>
    public async Task LeaveAsync(CancellationToken cancellation)
    {
        self.Intend(NodeIntent.Stop);
        var (limit, databaseLimit) = (time.After(HandOverLimit), time.After(DatabaseTimeout));
        while (IsInSite && !cancellation.IsCancellationRequested && !await HasLeftAsync())
        {
            var waitsForDatabase = keeper.DatabaseIsDown && share.State.IsMember;
            databaseLimit = waitsForDatabase ? databaseLimit : time.After(DatabaseTimeout);
            if (limit.HasPassed || databaseLimit.HasPassed)
            {
                var reason = keeper.DatabaseIsDown ? "the site's database is down" : "the other nodes took too long";
                dropped.Report("leaving", $"Stopping without a complete hand-over, because {reason}.");
                break;
            }

            await Task.Delay(Step, time, CancellationToken.None);
        }

        share.Close();
        self.Intend(NodeIntent.Gone);
        if (IsInSite)
        {
            await heartbeats.TellAllAsync();
        }

        await _ending.CancelAsync();
        await _running;
    }

    public void Dispose() => _ending.Cancel();

    private SiteMember? RunningNamesake() => Array.Find(share.Record.Latest.Members, member =>
        member.Name == nodes.Self.Name
        && member != nodes.Self
        && peers[member.Silo] is { IsSilent: false, LastAnswer.Heartbeat.Intent: NodeIntent.Serve });

    private async Task<bool> HasLeftAsync()
    {
        var state = share.State;
        var view = state.Record.Latest;
        if (!state.IsMember)
        {
            return !share.IsHandingOver(view.Epoch) || peers.AreSettled(view);
        }

        var isLastMember = view.Members.Length == 1 && state.Stage == ShareStage.Settled;
        if (!isLastMember || keeper.DatabaseIsDown || peers.Running.Any(CouldSucceed))
        {
            return false;
        }

        await keeper.CloseSiteAsync();
        return true;
    }

    private bool CouldSucceed(Peer peer) =>
        peer is { IsSilent: false, Last: { Intent: NodeIntent.Serve } last } && last.Member.Name != nodes.Self.Name;

    // The promises rest on these loops, so a fault in one takes the node out of its site.
    private Task Keep(Func<CancellationToken, Task> loop)
    {
        var ending = _ending.Token;
        return Task.Run(async () =>
        {
            try
            {
                await loop(ending);
            }
            catch (Exception failure) when (!ending.IsCancellationRequested)
            {
                eviction.Evict("A membership loop failed.", failure);
            }
            catch (Exception failure) when (failure is OperationCanceledException or ObjectDisposedException)
            {
                // The node has left.
            }
        });
    }

    [LoggerMessage(LogLevel.Warning, "Still waiting to be let into the site. Every node must be able to reach this one at {Silo}.")]
    private partial void LogSlowJoin(string silo);
}
