using CacheGrid.Contracts;
using CacheGrid.Grid.Fills;
using CacheGrid.Grid.Links;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Routing;

/// <summary>The answers to one search of the linked sites, which may come from several at once.</summary>
/// <param name="lookups">What is searched for.</param>
/// <param name="batch">The gets that began the search.</param>
/// <param name="doubtThrough">See <see cref="LossWatch"/>.</param>
/// <param name="isRetry">The sites have counted these gets already.</param>
internal sealed class SearchRound(List<Lookup> lookups, GetBatch batch, long doubtThrough, bool isRetry)
{
    private readonly Lock _gate = new();
    private readonly TaskCompletionSource _allFound = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private int _found;
    private bool _ended;

    public GetBatch Batch => batch;

    public bool IsRetry => isRetry;

    /// <summary>What a site must have acknowledged before it is asked.</summary>
    public long Position { get; set; }

    public Task AllFound => _allFound.Task;

    public List<Lookup> Unfound()
    {
        lock (_gate)
        {
            return lookups.FindAll(lookup => lookup.Decision.IsOpen && !lookup.IsArriving);
        }
    }

    public void Answer(Lookup lookup, Link link, RemoteValue value)
    {
        // A miss is recorded only so that it can be followed up.
        var isMiss = !isRetry && value.Entry is { Status: OutcomeStatus.Miss, DeclinesOffer: false };
        var isHit = value.IsUsable(doubtThrough) && lookup.IsImprovedBy(value);
        lock (_gate)
        {
            lookup.Cut = _ended || lookup.Cut?.Site != link.Site ? lookup.Cut : null;
            if (_ended || !(isMiss || isHit) || !lookup.Decision.Record(link, link.Utility, isHit))
            {
                return;
            }

            lookup.Find(value, link.Site);
            if (++_found == lookups.Count)
            {
                _allFound.SetResult();
            }
        }
    }

    public void End()
    {
        lock (_gate)
        {
            _ended = true;
        }
    }

    /// <summary>Takes note that a value stopped arriving.</summary>
    public void NoteCut(Lookup lookup, Link link, Deadline until)
    {
        lock (_gate)
        {
            lookup.Cut = _ended ? lookup.Cut : (link.Site, until);
        }
    }
}
