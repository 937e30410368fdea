using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Prefetch.Context;
using CacheGrid.Engine.Prefetch.Loading;
using CacheGrid.Engine.Prefetch.Patterns;
using CacheGrid.Engine.Prefetch.Tracking;

namespace CacheGrid.Engine.Prefetch;

/// <summary>
/// Learns from one app's gets and has its target load what will be asked for next. It is for one thread, and has no clock:
/// the caller shows it each get, and calls <see cref="Run"/> once <see cref="NextDue"/> has come. Times are Unix milliseconds.
/// </summary>
internal sealed class PrefetchPlanner
{
    public const long MinMemoryBytes = 192 << 10;

    /// <summary>What a node with the default memory gives its only prefetching app.</summary>
    public const long DefaultMemoryBytes = 16 << 20;

    /// <summary>A step back of less than this is disorder among requests; a longer one means that the clock was set.</summary>
    private const long MaxDisorderMs = 3_600_000;

    /// <param name="settings">The app's mode, budget, time zone (UTC if null), lifetime and policy.</param>
    /// <param name="target">The cache to fill.</param>
    /// <param name="memoryBytes">Bounds everything that is learnt; at least <see cref="MinMemoryBytes"/>.</param>
    /// <param name="now">The time that it starts at; 0 for requests that have no times.</param>
    /// <param name="seed">The same seed and calls give the same loads.</param>
    public PrefetchPlanner(AppSettings settings, IPrefetchTarget target, long memoryBytes, long now, int seed)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(memoryBytes, MinMemoryBytes);
        Now = now;
        Budget = new(settings.PrefetchBudget);
        var random = new Random(seed);
        var share = settings.Prefetch == PrefetchMode.All ? memoryBytes / 2 : memoryBytes;
        if (settings.Prefetch is PrefetchMode.Context or PrefetchMode.Arima or PrefetchMode.All)
        {
            Context = new(settings, target, Budget, share, now, random);
        }

        if (settings.Prefetch is PrefetchMode.Patterns or PrefetchMode.All)
        {
            Patterns = new(target, Budget, share, random);
        }
    }

    /// <summary>The latest time that it has been shown.</summary>
    public long Now { get; private set; }

    public PrefetchBudget Budget { get; }

    public ContextPlanner? Context { get; }

    public PatternPlanner? Patterns { get; }

    public long NextDue => Math.Min(Context?.NextDue ?? long.MaxValue, Patterns?.NextDue ?? long.MaxValue);

    /// <summary>Learns from a get. It earns nothing: a node may drop some of these, and credits its exact count instead.</summary>
    /// <param name="name">The name asked for.</param>
    /// <param name="hit">Whether the cache had it.</param>
    /// <param name="size">The entry's size, or 0 if that is not known.</param>
    /// <param name="now">When it was asked for.</param>
    public void Observe(ReadOnlySpan<byte> name, bool hit, int size, long now)
    {
        MoveTo(now);
        var hash = TrackedName.HashOf(name);
        Context?.Observe(name, hash, size, Now);
        Patterns?.Observe(name, hash, hit, size, Now);
    }

    /// <summary>Learns from a get at another node of the site, since a name of this node may follow it.</summary>
    public void ObserveElsewhere(ReadOnlySpan<byte> name, long now)
    {
        MoveTo(now);
        Patterns?.ObserveLeader(name, TrackedName.HashOf(name), Now);
    }

    /// <summary>Does what is due.</summary>
    public void Run(long now)
    {
        MoveTo(now);
        Patterns?.Run(Now);

        // A pattern's load is far likelier to be used than an hour's, so the credit for those already expected is kept back.
        Context?.Run(Now, Patterns?.Expected ?? 0);
    }

    /// <summary>Lets go of every entry that it holds.</summary>
    public void Release()
    {
        Context?.Release();
        Patterns?.Release();
    }

    private void MoveTo(long now)
    {
        if (now < Now - MaxDisorderMs)
        {
            Context?.Restart(now);
            Patterns?.Release();
            Now = now;
        }

        Now = Math.Max(Now, now);
    }
}
