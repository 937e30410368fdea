using System.Collections.Concurrent;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Setup;

namespace CacheGrid.Replay.Census;

/// <summary>How long a trace is, how many names it has, and what the best static cache would hold.</summary>
/// <param name="perSite">Whether each site has a static cache of its own.</param>
internal sealed class TraceCensus(ReplayOptions options, bool perSite)
{
    /// <summary>The low bits of a key hold the site.</summary>
    private const ulong SiteMask = (1 << 14) - 1;

    private readonly NameCounts _names = new();
    private readonly NameCounts? _namesBySite = perSite ? new() : null;
    private readonly long[] _getsBySite = new long[perSite ? SiteNumbers.Limit : 1];
    private readonly ConcurrentDictionary<long, HashSet<ulong>> _staticKeys = [];
    private ReadOnlyMemory<NameCount>? _ranking;

    public long Distinct => _names.Distinct;

    public bool IsApproximate => (_namesBySite ?? _names).IsApproximate;

    /// <summary>Gets after the warm-up.</summary>
    public long CountedGets { get; private set; }

    /// <summary>Puts after the warm-up.</summary>
    public long CountedPuts { get; private set; }

    /// <summary>Gets, including the warm-up; of the whole trace if sites are not told apart.</summary>
    public long GetsAt(int site) => _getsBySite[perSite ? site : 0];

    public ulong KeyOf(ulong hash, int site) => perSite ? (hash & ~SiteMask) | (uint)site : hash;

    public void Add(ReadOnlySpan<TraceRequest> requests)
    {
        foreach (ref readonly var request in requests)
        {
            var isGet = request.Kind == RequestKind.Get;
            var counted = isGet && request.Index >= options.Warmup;
            _getsBySite[perSite ? request.Site : 0] += isGet ? 1 : 0;
            CountedGets += counted ? 1 : 0;
            CountedPuts += request.Kind == RequestKind.Put && request.Index >= options.Warmup ? 1 : 0;
            _names.Add(request.Hash, counted, options.SizeOf(request));
            _namesBySite?.Add(KeyOf(request.Hash, request.Site), counted, options.SizeOf(request));
        }
    }

    public long StaticHits(long capacity) => BestStatic(capacity).Sum(name => name.Gets);

    /// <summary>The content of all sites' static caches, as given by <see cref="KeyOf"/>.</summary>
    public IReadOnlySet<ulong> StaticKeys(long capacity) =>
        _staticKeys.GetOrAdd(capacity, _ => [.. BestStatic(capacity).Select(name => name.Key)]);

    /// <summary>The most asked-for names that fit at each site. With sizes this is a knapsack, filled greedily.</summary>
    private IEnumerable<NameCount> BestStatic(long capacity)
    {
        ReadOnlyMemory<NameCount> ranking;
        lock (_names)
        {
            ranking = _ranking ??= (_namesBySite ?? _names).Rank();
        }

        var used = new long[_getsBySite.Length];
        for (var i = 0; i < ranking.Length && (perSite || used[0] < capacity); i++)
        {
            var name = ranking.Span[i];
            var site = perSite ? name.Key & SiteMask : 0;
            if (name.Size <= capacity - used[site])
            {
                used[site] += name.Size;
                yield return name;
            }
        }
    }
}
