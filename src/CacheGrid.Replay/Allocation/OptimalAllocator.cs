using CacheGrid.Engine.Allocation;
using CacheGrid.Engine.Apps;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Allocation;

/// <summary>Plays a whole trace to a visitor.</summary>
internal delegate void TracePass(Action<ReadOnlySpan<TraceRequest>> visit);

/// <summary>
/// The best fixed split in hindsight: the least total shortfall over the counted requests, in the least space. Each app
/// is simulated at every size, the smallest first, until one meets its target or evicts nothing.
/// </summary>
internal sealed class OptimalAllocator : IAllocator
{
    public const int MostUnits = 1000;

    private const int SizesPerPass = 4;

    private readonly long[] _shares;

    public OptimalAllocator(AllocationSetup setup, TracePass pass, long warmup)
    {
        var inUse = new bool[setup.Apps.Count];
        pass(requests =>
        {
            foreach (ref readonly var request in requests)
            {
                inUse[setup.AppOf(request)] = true;
            }
        });

        var withTarget = Enumerable.Range(0, inUse.Length).ToLookup(app => inUse[app] && setup.Apps[app].TargetHitRatio is not null);
        var othersMinimums = withTarget[false].Sum(app => setup.Apps[app].MinMemory ?? 0);
        var budget = TargetedShares.Budget(setup.Capacity, othersMinimums, withTarget[false].Any(app => inUse[app]));
        var searches = withTarget[true].ToDictionary(app => app, app => new Search(setup, app, budget));
        while (searches.Values.Any(search => search.HasTrials))
        {
            pass(requests =>
            {
                foreach (ref readonly var request in requests)
                {
                    searches.GetValueOrDefault(setup.AppOf(request))?.Play(request, counted: request.Index >= warmup);
                }
            });
            searches.Values.ToList().ForEach(search => search.EndPass());
        }

        var claimed = Splits.Best([.. withTarget[true].Select(app => searches[app].Tried)], budget)
            ?? throw new ReplayException(
                $"The capacity {setup.Capacity} cannot give every app one unit of {setup.Unit}. "
                + "Use a larger cache or a smaller --allocation-unit.");
        AppSettings[] others = [.. withTarget[false].Select(app => setup.Apps[app])];
        double[] weights = [.. withTarget[false].Select(app => inUse[app] ? 1.0 : 0)];
        var rest = Splits.Proportional(others, weights, setup.Capacity - claimed.Sum());
        var byApp = withTarget[true].Zip(claimed).Concat(withTarget[false].Zip(rest));
        _shares = [.. byApp.OrderBy(app => app.First).Select(app => app.Second)];
    }

    public bool Measures => false;

    public long[] Divide(DividedNode node) => _shares;

    private sealed class Search(AllocationSetup setup, int app, long budget)
    {
        private readonly Queue<long[]> _untried = new(Splits.SizesFor(setup.Apps[app], budget, setup.Unit).Chunk(SizesPerPass));
        private readonly Dictionary<int, AppCache[]> _sites = [];
        private readonly double[] _hits = new double[SizesPerPass];
        private readonly bool[] _evicted = new bool[SizesPerPass];
        private double _gets;

        public List<(long Size, double Shortfall)> Tried { get; } = [];

        public bool HasTrials => _untried.Count > 0;

        public void Play(in TraceRequest request, bool counted)
        {
            if (!HasTrials)
            {
                return;
            }

            if (!_sites.TryGetValue(request.Site, out var caches))
            {
                _sites[request.Site] = caches = [.. _untried.Peek().Select(NewCache)];
            }

            var weight = counted && request.Kind == RequestKind.Get ? setup.WeightOf(request, app) : 0;
            _gets += weight;
            for (var trial = 0; trial < caches.Length; trial++)
            {
                _hits[trial] += caches[trial].Play(request, setup.Apps[app]) ? weight : 0;
                _evicted[trial] |= setup.CountsBytes && request.Size > caches[trial].Share;
            }
        }

        public void EndPass()
        {
            foreach (var (trial, size) in (_untried.TryDequeue(out var sizes) ? sizes : []).Index())
            {
                Tried.Add((size, _gets > 0 ? Math.Max(0, setup.Apps[app].TargetHitRatio!.Value - (_hits[trial] / _gets)) : 0));
                if (Tried[^1].Shortfall == 0 || !_evicted[trial])
                {
                    _untried.Clear();
                    break;
                }
            }

            _sites.Clear();
            Array.Clear(_hits);
            Array.Clear(_evicted);
            _gets = 0;
        }

        private AppCache NewCache(long size, int trial)
        {
            var cache = new AppCache(setup, setup.Apps[app], size);
            cache.Policy.Evicted = _ => _evicted[trial] = true;
            return cache;
        }
    }
}
