using System.Text;
using CacheGrid.Engine.Apps;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Allocation;

/// <summary>The apps and the memory of one replayed run, and how to read its trace.</summary>
internal sealed class AllocationSetup
{
    private readonly (byte[] Prefix, int App)[] _longestFirst;

    /// <summary>Adds <paramref name="defaultApp"/> after the apps if they lack a <c>default</c>.</summary>
    public AllocationSetup(IEnumerable<AppSettings> apps, AppSettings defaultApp, long capacity, long unit)
    {
        AppSettings[] declared = [.. apps];
        (Apps, Declared, Capacity, Unit) = ([.. declared.Append(defaultApp).DistinctBy(app => app.Name)], declared.Length, capacity, unit);
        var prefixes = Apps.Select((app, index) => (Prefix: Encoding.UTF8.GetBytes(app.Prefix), index));
        _longestFirst = [.. prefixes.OrderByDescending(app => app.Prefix.Length)];
    }

    public IReadOnlyList<AppSettings> Apps { get; }

    public AppSettings DefaultApp => Apps.First(app => app.Name == AppSettings.DefaultName);

    /// <summary>How many of <see cref="Apps"/> the user named.</summary>
    public int Declared { get; }

    public long Capacity { get; }

    public long Unit { get; }

    public TimeSpan Interval { get; init; } = TimeSpan.FromSeconds(10);

    public bool CountsBytes { get; init; }

    public bool FillsOnMiss { get; init; }

    public bool HasTimes { get; init; } = true;

    public int Seed { get; init; } = 1;

    public ExpertFailures Failures { get; init; } = new();

    /// <summary>In milliseconds. Without times, each request counts as one.</summary>
    public long TimeOf(in TraceRequest request) => HasTimes ? request.Time : request.Index;

    /// <summary>What a get counts for in its app's hit ratio.</summary>
    public double WeightOf(in TraceRequest request, int app) => Apps[app].Optimize == HitRatioKind.Bytes ? Math.Max(request.Size, 1) : 1;

    public int AppOf(in TraceRequest request)
    {
        var name = request.Name.Span;
        var index = 0;
        while (!name.StartsWith(_longestFirst[index].Prefix))
        {
            index++;
        }

        return _longestFirst[index].App;
    }
}
