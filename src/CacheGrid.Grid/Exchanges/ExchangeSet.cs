using System.Collections.Concurrent;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Node.Store;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Exchanges;

/// <summary>This node's open exchanges, with linked sites and with the other nodes of its own.</summary>
internal sealed class ExchangeSet(
    InvalidationLog log,
    LogKeeper keeper,
    InvalidationApplier applier,
    GridClock clock,
    SiteRuns runs,
    WriteMarks marks,
    TimeProvider time,
    Random random,
    BackgroundWork background,
    DroppedWork dropped)
{
    private static readonly TimeSpan LongestSilence = TimeSpan.FromSeconds(15);
    private static readonly TimeSpan LongestSiblingSilence = TimeSpan.FromSeconds(5);

    private readonly ConcurrentDictionary<long, Exchange> _open = [];
    private readonly ConcurrentDictionary<string, InboundLink> _inbound = [];
    private readonly TaskCompletionSource _running = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile bool _stopped;

    /// <summary>Raised for each new exchange with another site.</summary>
    public event Action<Exchange>? Linked;

    public IEnumerable<Exchange> All => _open.Select(pair => pair.Value).Where(exchange => !exchange.IsClosed);

    /// <summary>Call it once the node serves.</summary>
    public void Start() => _running.TrySetResult();

    /// <summary>Takes no new exchange, gives the open ones time to send all that is in the log, and closes them.</summary>
    public async Task StopAsync(TimeSpan timeout)
    {
        _stopped = true;
        var head = log.Head;
        var heard = All.Where(exchange => exchange.IsHeard);
        await Task.WhenAll(heard.Select(exchange => exchange.WaitUntilAcknowledgedAsync(head, timeout).AsTask()));
        foreach (var exchange in All)
        {
            exchange.Close(new ExchangeException("The node is stopping."));
        }
    }

    /// <exception cref="ExchangeException">It has ended.</exception>
    public Exchange Find(long id) => _open.GetValueOrDefault(id) is { IsClosed: false } exchange
        ? exchange
        : throw new ExchangeException("The other end has given up on the exchange.");

    public void Wake() => marks.Observe(log.Wake());

    /// <summary>Opens an exchange from this end.</summary>
    /// <param name="end">The other end.</param>
    /// <param name="open">Calls it with the id and this node's introduction.</param>
    /// <param name="counters">Of the link.</param>
    public async Task<Exchange> DialAsync(IExchangeEnd end, Func<long, Introduction, Task<Introduction>> open, LinkCounters counters)
    {
        var id = random.NextInt64();
        var askedAt = time.GetTimestamp();
        var peer = await open(id, Introduce());
        clock.Meet(peer, time.GetElapsedTime(askedAt));
        var exchange = Add(id, peer, end, counters, wasDialled: true);
        exchange.Start();
        return exchange;
    }

    /// <summary>Answers a node that dials this one.</summary>
    public async Task<Introduction> AcceptAsync(long id, Introduction dialler, IExchangeEnd end, bool isSibling)
    {
        if (!await time.After(TimeSpan.FromSeconds(5)).WaitAsync(_running.Task) || _stopped)
        {
            throw new SiteUnavailableException($"The node of site '{runs.Site}' is starting or stopping.");
        }

        if (dialler.Source.Site != LogSource.HashOf(dialler.Site) || (dialler.Site == runs.Site) != isSibling)
        {
            throw NameTaken(dialler.Site);
        }

        if (!isSibling)
        {
            await RefuseNamesakeAsync(dialler);
        }

        var counters = isSibling ? new LinkCounters() : _inbound.GetOrAdd(dialler.Site, site => new InboundLink(site, time)).Counters;
        clock.Meet(dialler, roundTrip: null);
        Wake();
        Add(id, dialler, end, counters, wasDialled: false);
        return Introduce();
    }

    /// <summary>Call it a few times a second.</summary>
    public void Maintain()
    {
        foreach (var (id, exchange) in _open)
        {
            if (exchange.Silence > (exchange.IsSibling ? LongestSiblingSilence : LongestSilence))
            {
                exchange.Close(new ExchangeException($"The site '{exchange.Site}' has fallen silent."));
            }

            if (exchange.IsClosed)
            {
                _open.TryRemove(id, out _);
            }
        }

        var inbound = All.Where(exchange => exchange is { WasDialled: false, IsHeard: true }).ToLookup(exchange => exchange.Site);
        foreach (var (site, link) in _inbound)
        {
            if (!link.Update(inbound[site]))
            {
                _inbound.TryRemove(site, out _);
            }
        }

        if (All.Any(exchange => exchange.IsHeard))
        {
            keeper.NoteContact();
        }
    }

    /// <summary>The sites that have dialled this node in the last hour.</summary>
    public IEnumerable<LinkStatus> DescribeInbound() =>
        _inbound.ToArray().OrderBy(link => link.Key, StringComparer.Ordinal).Select(link => link.Value.Describe());

    private static ExchangeException NameTaken(string site) =>
        new($"Another site named '{site}' is already in the grid. Every site needs a name of its own, given with --site.");

    private Introduction Introduce() =>
        new(runs.Site, log.Self, runs.Living(), log.WithSources(sources => sources.ToMarks()), clock.Read());

    private Exchange Add(long id, Introduction peer, IExchangeEnd end, LinkCounters counters, bool wasDialled)
    {
        keeper.NoteContact();
        log.NoteLosses(peer.Sources);
        foreach (var replaced in All.Where(other => other.Source == peer.Source && other.WasDialled == wasDialled))
        {
            replaced.Close(new ExchangeException("A newer exchange has taken its place."));
        }

        var exchange = new Exchange(id, peer, end, counters, log, applier, clock, time, background, dropped) { WasDialled = wasDialled };
        if (_stopped || !_open.TryAdd(id, exchange))
        {
            throw new ExchangeException(_stopped ? "The node is stopping." : "The id of the exchange is in use.");
        }

        if (!exchange.IsSibling)
        {
            Linked?.Invoke(exchange);
        }

        return exchange;
    }

    // A site that was killed and has come back looks like a namesake, until its old exchange fails to speak.
    private async Task RefuseNamesakeAsync(Introduction dialler)
    {
        var rivals = All.Where(other => other.Site == dialler.Site && !other.Members.Intersect(dialler.Members).Any() && other.IsHeard)
            .Where(other => !log.WithSources(sources => sources.Get(other.Source).Sealed))
            .ToList();
        var (asked, deadline) = (time.GetTimestamp(), time.After(TimeSpan.FromSeconds(2)));
        foreach (var rival in rivals)
        {
            if (await rival.WaitAsync(() => rival.Silence < time.GetElapsedTime(asked), deadline.Remaining))
            {
                throw NameTaken(dialler.Site);
            }

            rival.Close(new ExchangeException("The site has started again."));
        }
    }
}
