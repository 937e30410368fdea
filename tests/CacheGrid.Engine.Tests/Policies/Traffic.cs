using CacheGrid.Engine.Apps;

namespace CacheGrid.Engine.Tests.Policies;

/// <summary>Seeded streams of numbered names, and the hit ratios that policies get on them.</summary>
internal static class Traffic
{
    public static int[] Zipf(int names, double skew, int requests, int seed = 1)
    {
        var (random, sum) = (new Random(seed), 0.0);
        double[] ladder = [.. Enumerable.Range(1, names).Select(rank => sum += Math.Pow(rank, -skew))];
        int Draw() => Array.BinarySearch(ladder, random.NextDouble() * sum) is var place && place < 0 ? ~place : place;
        return [.. Enumerable.Range(0, requests).Select(_ => Draw())];
    }

    public static int[] Loop(int names, int requests) => [.. Enumerable.Range(0, requests).Select(index => index % names)];

    /// <summary>Each request repeats the name at a random depth in the order of last use, so counts say nothing.</summary>
    public static int[] RecencyOnly(int meanDepth, int requests)
    {
        var (random, stack, trace) = (new Random(1), new List<int>(), new int[requests]);
        for (var index = 0; index < requests; index++)
        {
            var place = stack.Count - 1 - (int)(-meanDepth * Math.Log(1 - random.NextDouble()));
            var isNew = place < 0 || random.Next(10) == 0;
            trace[index] = isNew ? index : stack[place];
            if (!isNew)
            {
                stack.RemoveAt(place);
            }

            stack.Add(trace[index]);
        }

        return trace;
    }

    public static PolicyCache Cache(long capacity, string policy = "dec", int seed = 1) =>
        new(capacity, AppSettings.Default with { Policy = policy }, seed);

    /// <summary>A get, and a put if it misses.</summary>
    public static bool Request(this PolicyCache cache, int name, int size = 1)
    {
        var hit = cache.Get((ulong)name);
        if (!hit)
        {
            cache.Put((ulong)name, size);
        }

        return hit;
    }

    public static double HitRatio(this PolicyCache cache, int[] trace, Func<int, int>? sizeOf = null) =>
        (double)trace.Count(name => cache.Request(name, sizeOf?.Invoke(name) ?? 1)) / trace.Length;

    /// <summary>The textbook LRU, or FIFO if hits do not refresh.</summary>
    public static double ExactHitRatio(int[] trace, int capacity, bool refresh = true)
    {
        var (order, places, hits) = (new LinkedList<int>(), new Dictionary<int, LinkedListNode<int>>(), 0);
        foreach (var name in trace)
        {
            var hit = places.TryGetValue(name, out var place);
            hits += hit ? 1 : 0;
            if (hit && !refresh)
            {
                continue;
            }

            place ??= order.Count == capacity ? order.First : null;
            if (place is not null)
            {
                order.Remove(place);
                places.Remove(place.Value);
            }

            places[name] = order.AddLast(name);
        }

        return (double)hits / trace.Length;
    }
}
