using CacheGrid.Node.Cluster;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Site.Peers;
using CacheGrid.Site.Views;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Site.Membership;

/// <summary>Exchanges a heartbeat with every other running node four times a second, and sooner when there is news.</summary>
internal sealed partial class HeartbeatSender(
    LocalMember self,
    PeerTable peers,
    NodeShare share,
    Lease lease,
    SiteNodes nodes,
    TimeProvider time,
    ILogger<HeartbeatSender> logger)
{
    private const int PeriodMilliseconds = 250;

    private static readonly TimeSpan Step = TimeSpan.FromMilliseconds(25);
    private static readonly TimeSpan AnswerTimeout = TimeSpan.FromSeconds(2);

    private Dictionary<Peer, (Task Exchange, Heartbeat Sent)> _latest = [];

    public async Task RunAsync(CancellationToken cancellation)
    {
        using var timer = new PeriodicTimer(Step, time);
        do
        {
            self.RenewFromMembers();
            SendWhatIsDue();
        }
        while (await timer.WaitForNextTickAsync(cancellation));
    }

    /// <summary>Returns when every node that answers has heard how this one stands.</summary>
    public Task TellAllAsync() => Task.WhenAll(peers.Running.Where(peer => !peer.IsSilent).Select(ExchangeAsync));

    private static bool IsDue(Heartbeat own, Heartbeat sent) => own.Tick - sent.Tick >= PeriodMilliseconds
        || (own.Epoch, own.Intent, own.Blocked, own.Settled) != (sent.Epoch, sent.Intent, sent.Blocked, sent.Settled);

    private void SendWhatIsDue()
    {
        var (own, running) = (peers.Self.Last!, peers.Running);
        foreach (var peer in running)
        {
            if (!_latest.TryGetValue(peer, out var last) || (last.Exchange.IsCompleted && IsDue(own, last.Sent)))
            {
                _latest[peer] = (ExchangeAsync(peer), own);
            }
        }

        // A member that Orleans does not list as running cannot be asked, which counts as not answering.
        foreach (var member in share.Record.Latest.Members)
        {
            if (member.Silo != own.Member.Silo && peers[member.Silo] is var peer && !running.Contains(peer))
            {
                peer.NoteQuestion();
            }
        }

        if (_latest.Count > running.Length)
        {
            _latest = running.ToDictionary(peer => peer, peer => _latest[peer]);
            peers.ForgetAllBut(share.Record);
        }
    }

    private async Task ExchangeAsync(Peer peer)
    {
        var asked = lease.Begin();
        peer.NoteQuestion();
        var call = nodes.GrainOf<IPeerGrain>(peer.Silo).ExchangeAsync(self.Describe(peer.Last?.Epoch ?? -1));
        if (await call.EndsWithinAsync(AnswerTimeout, time) && call.IsCompletedSuccessfully)
        {
            var answer = await call;
            self.Hear(answer);
            peer.HearAnswer(answer, asked);
            return;
        }

        // Whatever the cause, the question stays open, which is how silence is measured.
        call.Ignore();
        LogUnanswered(peer.Silo, call.Exception?.InnerException?.Message);
    }

    [LoggerMessage(LogLevel.Debug, "The node at {Silo} did not answer a heartbeat. {Reason}")]
    private partial void LogUnanswered(string silo, string? reason);
}
