using System.IO.Hashing;
using System.Runtime.InteropServices;
using System.Text;
using CacheGrid.Engine.Apps;
using CacheGrid.Replay.Allocation;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Workloads;

namespace CacheGrid.Benchmarks.Nimble;

/// <summary>Three apps' traffic and targets, all drawn from a seed.</summary>
/// <param name="Targets">Each from 0.7 to 1 for sensors, and to 0.9 for Zipf traffic.</param>
/// <param name="Requests">A name is only its app's prefix; the hash tells items apart.</param>
/// <param name="FillsOnMiss">True for traffic without puts.</param>
/// <param name="Interval">Between allocations, and over which a hit ratio is judged.</param>
/// <param name="Warmup">The intervals at the start that are not judged.</param>
internal sealed record Scenario(double[] Targets, TraceRequest[] Requests, bool FillsOnMiss, TimeSpan Interval, int Warmup)
{
    public const int Apps = 3;

    public static readonly double[] SensorTargets = [0.7, 0.8, 0.9, 0.95, 0.99, 1];

    private static readonly byte[][] Prefixes = [.. Enumerable.Range(1, Apps).Select(app => Encoding.UTF8.GetBytes($"app{app}/"))];

    public long FirstJudgedRequest => Array.FindIndex(Requests, request => request.Time >= Warmup * Interval.TotalMilliseconds);

    /// <summary>The paper's traffic.</summary>
    public static Scenario Sensors(int seed, Timing timing, Func<IotApp, IotApp> adjust, double scale = 1)
    {
        var random = new Random(seed);
        IotApp[] apps = [.. Enumerable.Range(0, Apps).Select(_ => adjust(IotApp.Draw(random, scale)))];
        var targets = random.GetItems(SensorTargets, Apps);
        var requests = IotTraffic.Events(apps, timing.Seconds, random).Select((next, index) =>
            Request(index, next.Seconds, next.App, next.Item) with
            {
                Kind = next.IsPut ? RequestKind.Put : RequestKind.Get,
                TtlMilliseconds = next.IsPut ? (long)(1000 * apps[next.App].Lifetime) : 0,
            });
        return new Scenario(targets, [.. requests], FillsOnMiss: false, timing.Interval, timing.Warmup);
    }

    /// <summary>Cache-aside traffic that never expires: each app has its own skew, and about this many names.</summary>
    public static Scenario Popular(int seed, Timing timing, int names, double getsPerSecond)
    {
        var random = new Random(seed);
        Zipf DrawLaw() => new((int)(names * (0.5 + random.NextDouble())), 0.6 + (0.5 * random.NextDouble()));
        Zipf[] laws = [.. Enumerable.Range(0, Apps).Select(_ => DrawLaw())];
        double[] targets = [.. laws.Select(_ => Math.Round(0.7 + (0.2 * random.NextDouble()), 2))];
        var requests = Enumerable.Range(0, (int)(timing.Seconds * getsPerSecond * Apps)).Select(index =>
        {
            var app = random.Next(Apps);
            return Request(index, index / (getsPerSecond * Apps), app, (laws[app].Next(random) * (long)Apps) + app + ((long)seed << 32));
        });
        return new Scenario(targets, [.. requests], FillsOnMiss: true, timing.Interval, timing.Warmup);
    }

    public AllocationSetup SetUp(string policy, long capacity, long unit) => new(
        Targets.Select((target, app) =>
            new AppSettings { Name = $"app{app + 1}", Prefix = $"app{app + 1}/", TargetHitRatio = target, Policy = policy }),
        AppSettings.Default with { Policy = policy },
        capacity,
        unit)
    {
        Interval = Interval,
        FillsOnMiss = FillsOnMiss,
    };

    private static TraceRequest Request(int index, double seconds, int app, long item) => new()
    {
        Index = index,
        Time = (long)(1000 * seconds),
        Name = Prefixes[app],
        Hash = XxHash3.HashToUInt64(MemoryMarshal.AsBytes(new ReadOnlySpan<long>(in item))),
        Size = 1,
    };
}

/// <summary>A scenario lasts for its warm-up and then for the intervals that are judged.</summary>
internal sealed record Timing(TimeSpan Interval, int Warmup, int Judged)
{
    /// <summary>The paper measures every 100 seconds.</summary>
    public static Timing Paper { get; } = new(TimeSpan.FromSeconds(100), Warmup: 4, Judged: 10);

    public double Seconds => Interval.TotalSeconds * (Warmup + Judged);
}
