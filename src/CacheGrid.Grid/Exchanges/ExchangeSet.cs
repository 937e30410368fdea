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
    GridClock clock,
    SiteRuns runs,
    WriteMarks marks,
    Lineage lineage,
    ExchangeParts parts,
    TimeProvider time,
    Random random)
{
    private readonly ConcurrentDictionary<long, Exchange> _open = [];
    private readonly ConcurrentDictionary<string, InboundLink> _inbound = [];
    private readonly TaskCompletionSource _running = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile Exchange[] _towardsChildren = [];
    private volatile bool _stopped;

    /// <summary>Raised for each new exchange with another site. A handler must release its sender.</summary>
    public event Action<Exchange>? Linked;

    public IEnumerable<Exchange> All => _open.Select(pair => pair.Value).Where(exchange => !exchange.IsClosed);

    /// <summary>Those with children, and with other nodes of the site that have children. Some may have closed.</summary>
    public Exchange[] TowardsChildren => _towardsChildren;

    /// <summary>Call it once the node serves.</summary>
    public void Start() => _running.TrySetResult();

    /// <summary>Takes no new exchange, gives the open ones time to send all that is in the log, and closes them.</summary>
    public async Task StopAsync(TimeSpan timeout)
    {
        _stopped = true;
        var head = log.Head;
        var heard = All.Where(exchange => exchange.IsHeard).ToList();
        heard.ForEach(exchange => exchange.Sender.Prompt());
        await Task.WhenAll(heard.Select(exchange => exchange.WaitUntilAcknowledgedAsync(head, timeout).AsTask()));
        foreach (var exchange in All)
        {
            exchange.Close(new ExchangeException("The node is stopping."));
        }
    }

    /// <exception cref="ExchangeException">It has ended.</exception>
    public Exchange Find(long id)
    {
        if (_open.GetValueOrDefault(id) is not { IsClosed: false } exchange)
        {
            throw new ExchangeException("The other end has given up on the exchange.");
        }

        exchange.NoteHeard();
        return exchange;
    }

    public void Wake() => marks.Observe(log.Wake());

    /// <summary>Opens an exchange from this end.</summary>
    /// <param name="end">The other end.</param>
    /// <param name="open">Calls it with the id and this node's introduction.</param>
    /// <param name="terms">What this site wants of it.</param>
    /// <param name="counters">Of the link.</param>
    public async Task<Exchange> DialAsync(
        IExchangeEnd end, Func<long, Introduction, Task<Introduction>> open, LinkTerms terms, LinkCounters counters)
    {
        var id = random.NextInt64();
        var askedAt = time.GetTimestamp();
        var peer = await open(id, Introduce() with { Terms = terms });
        if (terms.IsToParent)
        {
            lineage.Follow(peer.Site, peer.Ancestors ?? []);
        }

        clock.Meet(peer, time.GetElapsedTime(askedAt));
        var exchange = Add(id, peer, end, counters, terms);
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
        Add(id, dialler, end, counters, dialled: null);
        return Introduce();
    }

    /// <summary>Call it a few times a second.</summary>
    public void Maintain()
    {
        foreach (var (id, exchange) in _open)
        {
            if (exchange.HasFallenSilent)
            {
                exchange.Close(new ExchangeException($"The site '{exchange.Site}' has fallen silent."));
            }

            if (exchange.IsClosed)
            {
                _open.TryRemove(id, out _);
            }
        }

        ListChildren();
        var inbound = All.Where(exchange => exchange is { WasDialled: false, IsHeard: true, IsCaughtUp: true })
            .ToLookup(exchange => exchange.Site);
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
        new(runs.Site, log.Self, runs.Living(), log.WithSources(sources => sources.ToMarks()), clock.Read())
        {
            Protocol = Introduction.CurrentProtocol,
            Ancestors = lineage.Ancestors,
        };

    private void ListChildren()
    {
        lock (_running)
        {
            _towardsChildren = [.. All.Where(exchange => exchange.IsWithChild || exchange.SiblingHasChildren).OrderBy(one => one.Id)];
            lineage.HasChildren = Array.Exists(_towardsChildren, exchange => exchange.IsWithChild);
        }
    }

    private Exchange Add(long id, Introduction peer, IExchangeEnd end, LinkCounters counters, LinkTerms? dialled)
    {
        keeper.NoteContact();
        log.NoteLosses(peer.Sources);
        foreach (var replaced in All.Where(other => other.Source == peer.Source && other.WasDialled == (dialled is not null)))
        {
            replaced.Close(new ExchangeException("A newer exchange has taken its place."));
        }

        var exchange = new Exchange(id, peer, end, dialled, counters, parts);
        if (_stopped || !_open.TryAdd(id, exchange))
        {
            throw new ExchangeException(_stopped ? "The node is stopping." : "The id of the exchange is in use.");
        }

        if (exchange.IsSibling)
        {
            exchange.Sender.Release();
        }
        else
        {
            ListChildren();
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
        rivals.ForEach(rival => rival.Sender.Prompt());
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
