using CacheGrid.Contracts;

namespace CacheGrid.Grid.Exchanges;

/// <summary>What has crossed one link, over all its connections.</summary>
internal sealed class LinkCounters
{
    private long _hits;
    private long _misses;
    private long _sent;
    private long _received;

    public void AddAnswers(Outcome[] outcomes)
    {
        Interlocked.Add(ref _hits, outcomes.Count(outcome => outcome.IsOk || outcome is { Status: OutcomeStatus.Deferred, Number: not 0 }));
        Interlocked.Add(ref _misses, outcomes.Count(outcome => outcome.Status == OutcomeStatus.Miss));
    }

    public void AddSent(int invalidations) => Interlocked.Add(ref _sent, invalidations);

    public void AddReceived(int invalidations) => Interlocked.Add(ref _received, invalidations);

    public LinkStatus Describe(string site, bool isUp, double utility) => new(site, isUp ? LinkStatus.Up : LinkStatus.Down, utility)
    {
        Hits = Volatile.Read(ref _hits),
        Misses = Volatile.Read(ref _misses),
        InvalidationsSent = Volatile.Read(ref _sent),
        InvalidationsReceived = Volatile.Read(ref _received),
    };
}
