using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Engine.Routing;
using CacheGrid.Grid.Fills;
using CacheGrid.Grid.Links;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Routing;

/// <summary>One search of other sites for one name, on behalf of every get that missed it meanwhile.</summary>
internal sealed class Lookup(Operation get, Outcome held, RoutingRule rule)
{
    private const long WorthRefreshingMilliseconds = 250;

    private readonly TaskCompletionSource<Outcome?> _result = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public byte[] Name => get.Name;

    public string Key { get; } = Encoding.Latin1.GetString(get.Name);

    /// <summary>The owner's answer: a miss, or the entry that a prefetch would refresh.</summary>
    public Outcome Held { get; private set; } = held;

    public int Waiters { get; set; } = 1;

    /// <summary>The counted gets among them.</summary>
    public int Requests { get; set; }

    /// <summary>Where the name stood in the log when the links were asked, or -1 if a record of it was still pending.</summary>
    public long Position { get; set; } = -1;

    /// <summary>Which links missed, and which had the name.</summary>
    public RoutingDecision<Link> Decision { get; } = new(rule);

    /// <summary>The value that was found.</summary>
    public RemoteValue? Value { get; private set; }

    /// <summary>The site that it was found at, or <see cref="Outcome.Origin"/>.</summary>
    public string? FoundAt { get; private set; }

    /// <summary>The site whose value stopped arriving, and how long to wait for it to return.</summary>
    public (string Site, Deadline Until)? Cut { get; set; }

    /// <summary>The bytes of the site's expired copy, which the parent need not send again.</summary>
    public (byte[] Bytes, long Hash)? Expired { get; set; }

    /// <summary>Whether a peer is sending the value in pieces, so that no other need be asked.</summary>
    public bool IsArriving { get; set; }

    public bool CameInPieces { get; set; }

    /// <summary>A value that will do only for the get that started the lookup.</summary>
    public Outcome? Private { get; set; }

    /// <summary>A value that could not be stored, but will do for the gets that wait.</summary>
    public Outcome? Fallback { get; set; }

    /// <summary>Null if no site had the name. A miss or a failure is the origin's answer.</summary>
    public Task<Outcome?> Result => _result.Task;

    /// <summary>The owner may decline a copy of what a peer holds for both sites, unless it was fetched to be stored.</summary>
    public Operation ToFill()
    {
        var fill = Value!.Value.ToFill(Name, Held.Ticket) with { Prefetch = get.Prefetch };
        return Value.Value.Entry.LinksBack && !get.Prefetch && Decision.Holder is { } peer
            ? fill with { Peering = Peering.Served, PeerUtility = (float)peer.Utility }
            : fill;
    }

    /// <summary>Whether the value is of use: always for a miss, and for a prefetch if it outlasts the entry.</summary>
    public bool IsImprovedBy(RemoteValue value) =>
        !Held.IsOk || (Held.ExpiresAt != 0 && value.RemainingMilliseconds - WorthRefreshingMilliseconds > Held.RemainingMilliseconds);

    public void Find(RemoteValue value, string site) => (Value, FoundAt, Cut) = (value, value.Entry.Site ?? site, null);

    /// <summary>Starts again from a later answer of the owner.</summary>
    public void Reopen(in Outcome nowHeld)
    {
        (Held, Value) = (nowHeld, null);
        Decision.Reopen();
    }

    public void Finish(Outcome? outcome) => _result.TrySetResult(outcome);
}

/// <summary>The lookups that a get may still join.</summary>
internal sealed class OpenLookups(DroppedWork dropped)
{
    private const int MaxLookups = 16_384;

    private readonly Dictionary<string, Lookup> _open = [];

    /// <summary>Null under overload, when a miss does not wait for links at all. The caller must run a new lookup.</summary>
    public Lookup? Join(in Operation get, in Outcome held, RoutingRule rule, bool goesAlone, out bool isNew)
    {
        var fresh = new Lookup(get, held, rule);

        // A prefetch wants a newer value than the one that is held, so it goes alone.
        var lookup = get.Prefetch || goesAlone ? fresh : JoinOrAdd(fresh, isCounted: !get.Uncounted);
        if (lookup is null)
        {
            dropped.Report("link_lookup", $"{MaxLookups} names are already being looked up in other sites, so further misses skip them.");
        }

        isNew = lookup == fresh;
        return lookup;
    }

    /// <summary>
    /// Lets no more gets join. It comes before the fill, so a fill that succeeds proves that no write
    /// was acknowledged before any of the gets began.
    /// </summary>
    public void Close(List<Lookup> lookups)
    {
        lock (_open)
        {
            foreach (var lookup in lookups.Where(lookup => _open.GetValueOrDefault(lookup.Key) == lookup))
            {
                _open.Remove(lookup.Key);
            }
        }
    }

    private Lookup? JoinOrAdd(Lookup fresh, bool isCounted)
    {
        lock (_open)
        {
            if (_open.TryGetValue(fresh.Key, out var lookup))
            {
                lookup.Waiters++;
            }
            else if (_open.Count < MaxLookups)
            {
                _open.Add(fresh.Key, lookup = fresh);
            }

            lookup?.Requests += isCounted ? 1 : 0;
            return lookup;
        }
    }
}
