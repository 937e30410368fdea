using CacheGrid.Contracts;
using CacheGrid.Grid.Fills;
using CacheGrid.Grid.Links;

namespace CacheGrid.Grid.Routing;

/// <summary>The answers to one search of the linked sites, which may come from several at once.</summary>
/// <param name="lookups">What is searched for.</param>
/// <param name="batch">The gets that began the search.</param>
/// <param name="doubtThrough">See <see cref="LossWatch"/>.</param>
/// <param name="isRetry">The sites have counted these gets already.</param>
internal sealed class SearchRound(List<Lookup> lookups, GetBatch batch, long doubtThrough, bool isRetry)
{
    /// <summary>A value must outlast the one that a prefetch would refresh by this much.</summary>
    private const long WorthRefreshingMilliseconds = 250;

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
            return lookups.FindAll(lookup => lookup.Decision.IsOpen);
        }
    }

    public void Answer(Lookup lookup, Link link, RemoteValue value)
    {
        var isMiss = !isRetry && value.Entry.Status == OutcomeStatus.Miss;
        var isHit = value.IsUsable(doubtThrough) && IsFresherThan(lookup.Held, value);
        lock (_gate)
        {
            if (_ended || !(isMiss || isHit) || !lookup.Decision.Record(link, link.Utility, isHit))
            {
                return;
            }

            lookup.Value = value;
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

    private static bool IsFresherThan(in Outcome held, RemoteValue value) =>
        !held.IsOk || (held.ExpiresAt != 0 && value.RemainingMilliseconds - WorthRefreshingMilliseconds > held.RemainingMilliseconds);
}
