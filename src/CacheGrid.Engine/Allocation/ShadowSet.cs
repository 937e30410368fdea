namespace CacheGrid.Engine.Allocation;

/// <summary>
/// Keeps shadows on each of a node's apps and their memory reserved. Apps with targets split a 32nd of the memory, and
/// the others, whose curves are only shown and trained on, a 512th. Where that is too little for the shallowest
/// shadows, apps with targets may take up to an eighth; the apps that still get none go unmeasured.
/// </summary>
internal sealed class ShadowSet(IAllocatedNode node, AllocationScale scale)
{
    private const int NodeEventsPerSecond = 8192;
    private const int FewestEventsPerSecond = 512;

    private readonly Dictionary<IAllocatedApp, AppDemand> _demands = [];

    public IReadOnlyDictionary<IAllocatedApp, AppDemand> Demands => _demands;

    /// <summary>Follows the apps as they come, go and change.</summary>
    public void Update(long now)
    {
        var apps = node.Apps;
        var depths = new Dictionary<IAllocatedApp, int>();
        Plan(depths, [.. apps.Where(app => app.Settings.TargetHitRatio is not null)], scale.MemoryBytes / 32, scale.MemoryBytes / 8);
        Plan(depths, [.. apps.Where(app => app.Settings.TargetHitRatio is null)], scale.MemoryBytes / 512, scale.MemoryBytes / 128);
        foreach (var (app, demand) in _demands)
        {
            if (depths.GetValueOrDefault(app) != demand.Shadows.Depth || app.Settings.Prefix != demand.Shadows.Settings.Prefix)
            {
                app.Traffic = null;
                node.TryReserve(-BytesFor(demand.Shadows.Depth));
                _demands.Remove(app);
            }
        }

        foreach (var (app, depth) in depths)
        {
            if (!_demands.ContainsKey(app) && node.TryReserve(BytesFor(depth)))
            {
                _demands[app] = new AppDemand(new ShadowLadder(app.Settings, depth, scale.MaxEntries), app.Hits, app.Misses, now);
                app.Traffic = _demands[app].Shadows;
            }
        }

        foreach (var (app, demand) in _demands)
        {
            demand.Shadows.Settings = app.Settings;
            demand.Shadows.EventsPerSecond = Math.Max(FewestEventsPerSecond, NodeEventsPerSecond / (int)Math.Ceiling(_demands.Count / 4.0));
        }
    }

    private long BytesFor(int depth) => ShadowLadder.BytesFor(depth, scale.MaxEntries);

    private void Plan(Dictionary<IAllocatedApp, int> depths, IAllocatedApp[] apps, long usualBytes, long mostBytes)
    {
        var depth = ShadowLadder.MaxDepth;
        while (depth > ShadowLadder.MinDepth && BytesFor(depth) * apps.Length > usualBytes)
        {
            depth /= 2;
        }

        foreach (var app in apps.Take((int)Math.Min(apps.Length, mostBytes / BytesFor(depth))))
        {
            depths[app] = depth;
        }
    }
}
