using System.Globalization;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces;

namespace CacheGrid.Replay.Workloads;

/// <summary>NimbleCache's workload. The seed draws each app's traffic; its names start <c>app1/</c>, <c>app2/</c> and so on.</summary>
internal sealed class IotWorkload : IWorkload
{
    public static readonly WorkloadParameter Apps = new("apps", "Number of apps, under the prefixes app1/, app2/, …", 3, Max: 1000);
    public static readonly WorkloadParameter Seconds = new("seconds", "Length of the trace", 2000);
    public static readonly WorkloadParameter Scale =
        new("scale", "Multiplies each app's devices and rates", 1, Min: 0.01, Max: 1000, IsWhole: false);

    private const int ItemBytes = 100;
    private static readonly DateTimeOffset Start = new(2025, 1, 6, 0, 0, 0, TimeSpan.Zero);

    public string Name => "iot";

    public string Description => "Bursts of short-lived sensor readings, some of which services read seconds later";

    public IReadOnlyList<WorkloadParameter> Parameters => [Apps, Seconds, Scale];

    public void Write(WorkloadArguments arguments, TraceWriter trace)
    {
        var random = new Random(arguments.Seed);
        IotApp[] apps = [.. Enumerable.Range(0, arguments.Whole(Apps)).Select(_ => IotApp.Draw(random, arguments[Scale]))];
        trace.Begin(TraceFields.Time | TraceFields.Op | TraceFields.Size | TraceFields.Ttl);
        foreach (var (seconds, app, item, isPut) in IotTraffic.Events(apps, arguments[Seconds], random))
        {
            var name = string.Create(CultureInfo.InvariantCulture, $"app{app + 1}/{item}");
            var (kind, lifetime) = isPut ? (RequestKind.Put, apps[app].Lifetime) : (RequestKind.Get, 0);
            trace.Write(name, Start.AddSeconds(seconds), ItemBytes, kind: kind, ttlSeconds: lifetime);
        }
    }
}
