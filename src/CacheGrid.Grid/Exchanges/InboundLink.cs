using CacheGrid.Contracts;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Exchanges;

/// <summary>The status of a site that dials this node. It outlasts the site's exchanges, so that a lost link shows as down.</summary>
internal sealed class InboundLink(string site, TimeProvider time)
{
    private static readonly TimeSpan Memory = TimeSpan.FromHours(1);

    private Deadline _listedUntil = time.After(Memory);
    private volatile LinkStatus? _report;
    private volatile bool _isUp;

    public LinkCounters Counters { get; } = new();

    /// <param name="heard">The exchanges with its nodes that are alive.</param>
    /// <returns>False once it has been down for too long to be listed.</returns>
    public bool Update(IEnumerable<Exchange> heard)
    {
        _isUp = heard.Any();
        _listedUntil = _isUp ? time.After(Memory) : _listedUntil;
        _report = LinkStatus.Merge(heard.Select(exchange => exchange.Report).OfType<LinkStatus>()).FirstOrDefault() ?? _report;
        return !_listedUntil.HasPassed;
    }

    public LinkStatus Describe()
    {
        var (report, isUp) = (_report, _isUp);
        return Counters.Describe(site, isUp, report?.Utility ?? 0) with
        {
            Inbound = true,
            RoundTripMilliseconds = isUp ? report?.RoundTripMilliseconds : null,
            Slow = isUp && report?.Slow == true,
            Parent = report?.Parent == true,
            SentBytes = report?.ReceivedBytes ?? 0,
            ReceivedBytes = report?.SentBytes ?? 0,
        };
    }
}
