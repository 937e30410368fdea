using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Fills;
using CacheGrid.Grid.Filtering;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Links;
using CacheGrid.Grid.Transfers;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Site.Views;

namespace CacheGrid.Grid;

/// <summary>
/// Brackets the time in which the node serves. The log opens before the first write and is sealed after the last.
/// Other nodes' records are taken only once the snapshot is restored, so that each one meets the entries that it concerns.
/// </summary>
internal sealed class LinkLifetime(
    LogKeeper keeper,
    InvalidationLog log,
    WriteRecorder recorder,
    LocalStore store,
    NodeShare share,
    GridClock clock,
    ExchangeSet exchanges,
    Siblings siblings,
    LinkSet links,
    Replicator replicator,
    OwnSummary summary,
    Backfill backfill,
    Recheck recheck,
    SummaryMemory summaries,
    OpenFinds finds,
    IncomingValues incoming,
    OutgoingValues outgoing,
    TimeProvider time,
    BackgroundWork background,
    DroppedWork dropped) : IDisposable
{
    /// <summary>How long a start waits for its links, so that the first gets can use them.</summary>
    private static readonly TimeSpan StartTimeout = TimeSpan.FromSeconds(5);

    private static readonly TimeSpan StopTimeout = TimeSpan.FromSeconds(3);

    private readonly PeriodicTimer _timer = new(TimeSpan.FromMilliseconds(250), time);
    private Task _maintaining = Task.CompletedTask;
    private bool _isOpen;

    /// <summary>Call it before the node serves.</summary>
    public void OpenLog()
    {
        keeper.Open();
        _isOpen = true;
        if (links.All.Count > 0 || log.KnowsOtherSites)
        {
            exchanges.Wake();
        }

        store.AddObserver(recorder);
    }

    /// <summary>Call it once the node serves.</summary>
    public async Task ConnectAsync(CancellationToken cancellation)
    {
        keeper.Resume();
        keeper.AwaitSealOf(share.Record.Closing);
        exchanges.Linked += Attend;
        exchanges.Start();
        _maintaining = MaintainAsync();
        foreach (var link in links.All)
        {
            link.Start();
        }

        var attempts = Task.WhenAll(links.All.Select(link => link.FirstAttempt));
        await attempts.WaitAsync(cancellation).EndsWithinAsync(StartTimeout, time);
    }

    /// <summary>Call it once the node has stopped serving.</summary>
    public async Task CloseAsync()
    {
        _timer.Dispose();
        await _maintaining;
        if (!_isOpen)
        {
            return;
        }

        _isOpen = false;
        log.Append(RecordKind.Sealed, [], clock.Version);
        foreach (var link in links.All)
        {
            link.Retire();
        }

        await exchanges.StopAsync(StopTimeout);
        keeper.Close();
        await Task.WhenAll(links.All.Select(link => link.DisposeAsync().AsTask()));
    }

    public void Dispose() => _timer.Dispose();

    // An empty find, so that the first real one does not pay for code generation within its deadline.
    private static async Task WarmUpAsync(Exchange exchange)
    {
        if (await exchange.WaitAsync(() => exchange.IsCaughtUp, TimeSpan.FromMinutes(1)))
        {
            await exchange.End.FindAsync(exchange.Id, new Fetch([]) { WaitMilliseconds = 5000, ReplyBytes = exchange.ReplyBytes });
        }
    }

    private void Attend(Exchange exchange)
    {
        background.Run("backfill", () => exchange.CloseIfFailsAsync(backfill.PrepareAsync(exchange)));
        background.Run("replication", () => exchange.CloseIfFailsAsync(replicator.FollowAsync(exchange)));
        if (exchange.Terms.IsToParent)
        {
            WarmUpAsync(exchange).Ignore();
        }

        if (exchange is { WasDialled: true, Terms.Summarises: true })
        {
            background.Run("summary", () => exchange.CloseIfFailsAsync(summary.RunAsync(exchange)));
            background.Run("backfill", () => exchange.CloseIfFailsAsync(recheck.RunAsync(exchange)));
        }
    }

    private async Task MaintainAsync()
    {
        do
        {
            try
            {
                keeper.Maintain();
                exchanges.Maintain();
                siblings.Maintain();
                summaries.Maintain();
                finds.Maintain();
                incoming.Maintain();
                outgoing.Maintain();
            }
            catch (Exception failure)
            {
                dropped.Report("link_upkeep", failure);
            }
        }
        while (await _timer.WaitForNextTickAsync());
    }
}
