namespace CacheGrid.Replay.Workloads;

/// <summary>A put of a new item, or a get of one. Items are numbered across all apps.</summary>
internal readonly record struct IotEvent(double Seconds, int App, long Item, bool IsPut);

/// <summary>
/// The paper's bursty traffic. A device is awake for a tenth of each cycle, so its peak rate is ten times its mean.
/// Items are picked for reading independently, which makes first gets a Poisson stream within each burst. The first
/// comes a half to one and a half times the app's delay after the put, and the others before the item expires.
/// </summary>
internal static class IotTraffic
{
    private const double AwakeShare = 0.1;

    /// <summary>In order of time.</summary>
    public static IEnumerable<IotEvent> Events(IReadOnlyList<IotApp> apps, double seconds, Random random)
    {
        var firstWakings = apps.SelectMany((app, index) =>
            Enumerable.Range(0, app.Devices).Select(_ => (index, random.NextDouble() * app.Cycle)));
        var wakings = new PriorityQueue<int, double>(firstWakings);
        var pending = new PriorityQueue<IotEvent, double>();
        long items = 0;
        while (wakings.TryDequeue(out var index, out var wakes))
        {
            while (pending.TryPeek(out _, out var time) && time <= Math.Min(wakes, seconds))
            {
                yield return pending.Dequeue();
            }

            if (wakes > seconds)
            {
                yield break;
            }

            var app = apps[index];
            wakings.Enqueue(index, wakes + (app.Cycle * AboutOne(random)));
            for (var burst = RoundAtRandom(app.ItemsPerSecond * app.Cycle / app.Devices * AboutOne(random), random); burst > 0; burst--)
            {
                var put = new IotEvent(wakes + (AwakeShare * app.Cycle * random.NextDouble()), index, ++items, IsPut: true);
                pending.Enqueue(put, put.Seconds);
                if (random.NextDouble() < app.GetsPerSecond / (app.GetsPerItem * app.ItemsPerSecond))
                {
                    AddGets(pending, put, app, random);
                }
            }
        }
    }

    private static void AddGets(PriorityQueue<IotEvent, double> pending, IotEvent put, IotApp app, Random random)
    {
        // Traces keep times to the millisecond, and rounding must not push a get past its item's end.
        var last = app.Lifetime - 0.002;
        var first = Math.Min(app.FirstGetDelay * AboutOne(random), last);
        for (int get = 0, gets = RoundAtRandom(app.GetsPerItem, random); get < gets; get++)
        {
            var time = put.Seconds + (get == 0 ? first : double.Lerp(first, last, random.NextDouble()));
            pending.Enqueue(put with { Seconds = time, IsPut = false }, time);
        }
    }

    private static double AboutOne(Random random) => 0.5 + random.NextDouble();

    private static int RoundAtRandom(double count, Random random) => (int)(count + random.NextDouble());
}
