using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Policies.Classic;

/// <summary>
/// The thesis's reason for Shrinking Dartboard. A loop of 50 names meets a cache of 5 and two Integral OGA experts that
/// start with different names. Either expert alone hits 10%. They take turns in the lead, so a selector that switches
/// readily always arrives just after the hits, having evicted the other expert's names.
/// </summary>
internal static class ThrashingCase
{
    private const int Names = 50;
    private const int Capacity = 5;
    private const int Requests = 100 * Names;

    public static (double HitRatio, long Switches) Play(Selector selector, int seed)
    {
        var step = OgaRanking.StepFor(Capacity, Requests);
        IRanking[] experts = [StartingWith("first", [0, 1, 2, 3, 20], step), StartingWith("second", [10, 11, 12, 13, 14], step)];

        // 1/√T is the learning rate of the thesis's bound on regret.
        var cache = new ClassicDecCache(Capacity, experts, selector, 1 / Math.Sqrt(Requests), mixing: null, new Random(seed));
        var hits = 0.0;
        for (var i = 0; i < Requests; i++)
        {
            var request = new TraceRequest { Hash = (ulong)(i % Names) };
            hits += cache.Get(request);
            cache.Put(request, 1);
        }

        return (hits / Requests, cache.Switches);
    }

    private static OgaRanking StartingWith(string name, ulong[] held, double step)
    {
        var expert = new OgaRanking(Capacity, step, name);
        foreach (var hash in held)
        {
            expert.Learn(hash, gradient: 1 / step);
        }

        return expert;
    }
}
