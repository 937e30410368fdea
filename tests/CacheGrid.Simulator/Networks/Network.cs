using CacheGrid.Simulator.Time;

namespace CacheGrid.Simulator.Networks;

/// <summary>What is wrong with the paths between some machines, each in one direction.</summary>
internal sealed record NetworkFault(Func<string, string, bool> Affects)
{
    /// <summary>Nothing passes.</summary>
    public bool Blocks { get; init; }

    /// <summary>What it blocks arrives once it ends, as TCP sends it again. Otherwise that is lost.</summary>
    public bool Holds { get; init; }

    public TimeSpan Delay { get; init; }

    /// <summary>Each message takes a random part of this on top.</summary>
    public TimeSpan MostDelay { get; init; }

    /// <summary>How fast messages travel, one behind the other; 0 for no limit.</summary>
    public double BytesPerSecond { get; init; }

    public double LostShare { get; init; }

    public double RepeatedShare { get; init; }
}

/// <summary>Carries messages between machines. Any message may overtake another.</summary>
internal sealed class Network(Scheduler scheduler, Random random, Func<string, string, TimeSpan> latency)
{
    private readonly List<(NetworkFault Fault, List<Action> Held)> _faults = [];
    private readonly Dictionary<(string From, string To), TimeSpan> _busyUntil = [];

    /// <summary>No message that a fault has delayed arrives after this.</summary>
    public TimeSpan DelayedUntil { get; private set; }

    /// <summary>The longest that a fault has delayed or held a message, since this was last set.</summary>
    public TimeSpan LongestDelay { get; set; }

    public void Add(NetworkFault fault) => _faults.Add((fault, []));

    public void Remove(NetworkFault fault)
    {
        var place = _faults.FindIndex(entry => ReferenceEquals(entry.Fault, fault));
        var held = _faults[place].Held;
        _faults.RemoveAt(place);
        held.ForEach(send => scheduler.After(random.Milliseconds(0, 200), send));
    }

    public bool Connects(string one, string other) =>
        !_faults.Exists(entry => entry.Fault.Blocks && (entry.Fault.Affects(one, other) || entry.Fault.Affects(other, one)));

    /// <param name="from">A machine.</param>
    /// <param name="to">A machine.</param>
    /// <param name="arrive">Runs at the other end: once, twice or never.</param>
    /// <param name="mayRepeat">False for what the protocols beneath the product never deliver twice.</param>
    /// <param name="bytes">Of the values in it.</param>
    public void Send(string from, string to, Action arrive, bool mayRepeat = true, long bytes = 0)
    {
        var delay = from == to ? random.Milliseconds(0.005, 0.05) : latency(from, to) * (1 + (random.NextDouble() / 2));
        foreach (var (fault, held) in _faults)
        {
            if (from == to || !fault.Affects(from, to))
            {
                continue;
            }

            if (fault is { Blocks: true, Holds: true })
            {
                var heldAt = scheduler.Now;
                held.Add(() =>
                {
                    LongestDelay = Later(LongestDelay, scheduler.Now - heldAt);
                    Send(from, to, arrive, mayRepeat, bytes);
                });
            }

            if (fault.Blocks || random.NextDouble() < fault.LostShare)
            {
                return;
            }

            delay += fault.Delay + (fault.MostDelay * random.NextDouble());
            if (fault.BytesPerSecond > 0)
            {
                var startsAt = Later(scheduler.Now, _busyUntil.GetValueOrDefault((from, to)));
                delay += (_busyUntil[(from, to)] = startsAt + TimeSpan.FromSeconds(bytes / fault.BytesPerSecond)) - scheduler.Now;
            }

            if (mayRepeat && random.NextDouble() < fault.RepeatedShare)
            {
                SendLate(delay + random.Milliseconds(0, random.OneIn(4) ? 3000 : 300), arrive);
            }

            (DelayedUntil, LongestDelay) = (Later(DelayedUntil, scheduler.Now + delay), Later(LongestDelay, delay));
        }

        scheduler.After(delay, arrive);
    }

    private static TimeSpan Later(TimeSpan one, TimeSpan other) => one > other ? one : other;

    private void SendLate(TimeSpan delay, Action arrive)
    {
        DelayedUntil = Later(DelayedUntil, scheduler.Now + delay);
        scheduler.After(delay, arrive);
    }
}
