using CacheGrid.Simulator.Networks;
using CacheGrid.Simulator.Time;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Simulator.Grids;

/// <summary>What all parts of one run share.</summary>
internal sealed class World
{
    private readonly TextWriter? _trace;

    public World(int seed, TextWriter? trace)
    {
        (Random, _trace) = (new Random(seed), trace);
        var linkLatency = Random.Milliseconds(1, 40);
        Network = new Network(Scheduler, Random, (from, to) => SiteOf(from) == SiteOf(to) ? TimeSpan.FromMilliseconds(0.3) : linkLatency);
        LinkLatency = linkLatency;
    }

    public Scheduler Scheduler { get; } = new();

    public Random Random { get; }

    public Network Network { get; }

    /// <summary>One way between two sites, at the least.</summary>
    public TimeSpan LinkLatency { get; }

    public History History { get; } = new();

    /// <summary>What went wrong that no history shows, such as an exception that nobody expected.</summary>
    public List<string> Problems { get; } = [];

    /// <summary>In milliseconds.</summary>
    public double Now => Scheduler.Milliseconds;

    /// <summary>A machine is named after its site, as <c>hub.a</c> is, and sites differ in their first letter.</summary>
    public static char SiteOf(string machine) => machine[0];

    public void Note(string text) => _trace?.WriteLine($"{Now,10:F1}  {text}");

    public void Record(Call call)
    {
        History.Calls.Enqueue(call);
        _trace?.WriteLine($"{Now,10:F1}    {call}");
    }

    public void Complain(string problem)
    {
        Note(problem);
        Problems.Add($"At {Now:F0} ms: {problem}");
    }
}
