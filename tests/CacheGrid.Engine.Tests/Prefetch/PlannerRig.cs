using System.Text;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Prefetch;
using CacheGrid.Engine.Prefetch.Loading;
using CacheGrid.Engine.Prefetch.Tracking;

namespace CacheGrid.Engine.Tests.Prefetch;

/// <summary>A planner over a cache that never evicts, on a clock that the test moves.</summary>
internal sealed class PlannerRig : IPrefetchTarget
{
    public const long Second = 1000;
    public const long Minute = 60 * Second;
    public const long Hour = 60 * Minute;
    public const long Day = 24 * Hour;
    public const long Week = 7 * Day;

    /// <summary>Midnight UTC before Monday 11 March 2024, twenty days before European clocks go forward.</summary>
    public static readonly long Monday = new DateTimeOffset(2024, 3, 11, 0, 0, 0, TimeSpan.Zero).ToUnixTimeMilliseconds();

    private readonly Dictionary<string, long> _freshUntil = [];

    public PlannerRig(PrefetchMode mode, double budget = 5, string zone = "UTC", long start = 0, long memory = 1 << 20)
    {
        var timeZone = TimeZoneInfo.FindSystemTimeZoneById(zone);
        var settings = AppSettings.Default with { Prefetch = mode, PrefetchBudget = budget, TimeZone = timeZone };
        Planner = new(settings, this, memory, Monday + start, 1);
    }

    public PrefetchPlanner Planner { get; }

    /// <summary>Each load, with its time after <see cref="Monday"/>.</summary>
    public List<(string Name, long At)> Loads { get; } = [];

    public HashSet<string> Held { get; } = [];

    public bool Refuses { get; set; }

    public bool RecordsLoads { get; init; } = true;

    public long Room { get; init; } = 10_000;

    public long LifetimeMs { get; init; } = Hour + Minute;

    public long LeadMs { get; init; }

    /// <summary>Gets a name at a time after <see cref="Monday"/>, and stores it if it misses.</summary>
    public bool Get(string name, long at)
    {
        RunUntil(at);
        var hit = _freshUntil.GetValueOrDefault(name) > Monday + at;
        if (!hit && RecordsLoads)
        {
            _freshUntil[name] = Monday + at + LifetimeMs;
        }

        Planner.Budget.Earn(1);
        Planner.Observe(Encoding.UTF8.GetBytes(name), hit, 1, Monday + at);
        return hit;
    }

    public void RunUntil(long at)
    {
        while (Planner.NextDue <= Monday + at)
        {
            Planner.Run(Math.Max(Planner.NextDue, Planner.Now));
        }
    }

    public CachedCopy Inspect(TrackedName name, long now) => new(_freshUntil.GetValueOrDefault(Text(name)), true);

    public bool TryLoad(TrackedName name, long now, bool urgent)
    {
        if (!Refuses && RecordsLoads)
        {
            Loads.Add((Text(name), now - Monday));
            _freshUntil[Text(name)] = now + LifetimeMs;
        }

        return !Refuses;
    }

    public void Hold(TrackedName name, bool held) => _ = held && RecordsLoads ? Held.Add(Text(name)) : Held.Remove(Text(name));

    private static string Text(TrackedName name) => Encoding.UTF8.GetString(name.Name);
}
