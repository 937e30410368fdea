using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Grid;
using CacheGrid.Simulator.Grids;
using CacheGrid.Simulator.Time;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Simulator.Clients;

/// <summary>Clients on every machine, which use their node as a front door does and enter each call in the history.</summary>
internal sealed class SimulatedClients(World world, SimulatedGrid grid)
{
    /// <summary>What a killed node had forwarded may still run, until its deadline.</summary>
    private static readonly TimeSpan ForwardedLifetime = TimeSpan.FromSeconds(3);

    private static readonly Outcome Died = Outcome.Failure(OutcomeStatus.Unavailable, "The node died.");

    private readonly Random _random = world.Random;
    private readonly Dictionary<SimulatedProcess, HashSet<TaskCompletionSource<Outcome[]?>>> _underWay = [];
    private readonly Dictionary<string, int> _increments = [];
    private int _values;

    public int CallsUnderWay { get; private set; }

    public bool IsStopped { get; set; }

    public void Start() => Array.ForEach(grid.Boxes, box => _ = RunAsync(box));

    /// <returns>The value, or null for a miss.</returns>
    public async Task<string?> GetAsync(Box box, string name) => TextOf((await GetAsync(box, [name]))[0]);

    /// <returns>The value, or null if the put failed.</returns>
    public async Task<string?> PutAsync(Box box, string name, int? lifetime = null)
    {
        var call = Begin(CallKind.Put, box, name) with { Value = NewValue(), Lifetime = lifetime };
        var put = Put(call) with { Lifetime = lifetime is { } milliseconds ? Lifetime.After(milliseconds) : default };
        return Finish(call, await SendAsync(box, put)).Result == CallResult.Ok ? call.Value : null;
    }

    private static string? TextOf(Outcome outcome) => outcome is { IsOk: true, Value: { } value } ? Encoding.UTF8.GetString(value) : null;

    private static Operation On(OperationKind kind, string name) => new() { Kind = kind, Name = Encoding.UTF8.GetBytes(name) };

    private static Operation Put(Call call) => On(OperationKind.Put, call.Name) with { Value = Encoding.UTF8.GetBytes(call.Value!) };

    private async Task RunAsync(Box box)
    {
        while (!IsStopped)
        {
            await world.Scheduler.DelayAsync(_random.Milliseconds(0, 200));

            // Calls pile up for a paused node, as they would in its sockets.
            if (box.Node is { IsServing: true } node && (node.Process.IsRunning || _random.OneIn(4)))
            {
                _ = CallAsync(box);
            }
        }
    }

    private async Task CallAsync(Box box)
    {
        CallsUnderWay++;
        try
        {
            await (_random.Next(240) switch
            {
                0 => DeletePrefixAsync(box, _random.Pick([Names.Cold + "1", Names.Hot, Names.Loaded])),
                < 16 => PutAsync(box, Pick(Names.Hot, 4)),
                < 20 => DeleteAsync(box, Pick(Names.Hot, 4)),
                < 40 => PutAsync(box, Pick(Names.Cold, 24)),
                < 45 => DeleteAsync(box, Pick(Names.Cold, 24)),
                < 52 => PutAsync(box, Pick(Names.Brief, 4), lifetime: _random.Next(50, 2000)),
                < 57 => PutAsync(box, Pick(Names.Replicated, 4)),
                < 64 => DeleteAsync(box, Pick(Names.Loaded, 3)),
                < 67 => PutAsync(box, Pick(Names.Loaded, 3)),
                < 82 => IncrementAsync(box),
                < 92 => TrySwapAsync(box, Pick($"{Names.Local}{box.Site.Name}/swapped", 2)),
                < 110 => GetAsync(box, [Pick(Names.Loaded, 3)]),
                < 122 => PutAsync(box, PickPassing(Names.Passing)),
                < 126 => DeleteAsync(box, PickPassing(Names.Passing)),
                < 134 => DeleteAsync(box, PickPassing(Names.Loaded)),
                < 144 => GetAsync(box, [PickPassing(Names.Loaded)]),
                < 160 => GetAsync(box, [PickPassing(Names.Passing), PickPast(), Names.Absent + ++_values, Names.Absent + ++_values]),
                _ => GetAsync(box, [Pick(Names.Hot, 4), Pick(Names.Cold, 24), Pick(Names.Cold, 24), PickRare(), PickPast()]),
            });
        }
        catch (Exception failure)
        {
            world.Complain($"A call to {box.Name} threw: {failure}");
        }

        CallsUnderWay--;
    }

    private string Pick(string kind, int count) => kind + _random.Next(count);

    private string PickPassing(string kind) => $"{kind}-{(int)(world.Now / 1000) + _random.Next(3)}";

    private string PickPast() => $"{Names.Passing}-{(int)(world.Now / 1000) - _random.Next(_random.OneIn(2) ? 3 : 30)}";

    private string PickRare() => Pick(_random.OneIn(2) ? Names.Brief : Names.Replicated, 4);

    private string NewValue() => $"put-{++_values}";

    private Call Begin(CallKind kind, Box box, string name) => new(kind, box.Site.Name, name, world.Now, 0) { Node = box.Name };

    private Call Finish(Call call, in Outcome outcome)
    {
        var isAnswered = outcome.Status is OutcomeStatus.Ok or OutcomeStatus.Miss or OutcomeStatus.ConditionFailed;
        call = call with { End = world.Now, Result = isAnswered ? CallResult.Ok : CallResult.Refused };
        world.Record(call);
        return call;
    }

    private async Task<Outcome[]> GetAsync(Box box, string[] names)
    {
        var calls = Array.ConvertAll(names, name => Begin(CallKind.Get, box, name));
        var outcomes = await SendAsync(box, cache => cache.ExecuteAsync(Array.ConvertAll(names, name => On(OperationKind.Get, name))));
        outcomes ??= Array.ConvertAll(names, _ => Died);
        foreach (var (call, outcome) in calls.Zip(outcomes))
        {
            Finish(call with { Value = TextOf(outcome) }, outcome);
        }

        return outcomes;
    }

    private async Task DeleteAsync(Box box, string name) =>
        Finish(Begin(CallKind.Delete, box, name), await SendAsync(box, On(OperationKind.Delete, name)));

    private async Task DeletePrefixAsync(Box box, string prefix)
    {
        var call = Begin(CallKind.DeletePrefix, box, prefix);
        var deleted = await SendAsync(box, async cache =>
        {
            try
            {
                await cache.DeletePrefixAsync(Encoding.UTF8.GetBytes(prefix));
                return [default];
            }
            catch (SiteUnavailableException)
            {
                return [];
            }
        });
        Finish(call, deleted is [var outcome] ? outcome : Outcome.Failure(OutcomeStatus.Unavailable, "It may remain."));
    }

    /// <summary>Each increment of a counter adds a bit of its own, so a result tells which have taken effect.</summary>
    private async Task IncrementAsync(Box box)
    {
        var counter = Pick($"{Names.Local}{box.Site.Name}/counter", 2);
        var (generation, bit) = Math.DivRem(_increments[counter] = _increments.GetValueOrDefault(counter, -1) + 1, 60);
        var call = Begin(CallKind.Increment, box, $"{counter}-{generation}") with { Amount = 1L << bit };
        var outcome = await SendAsync(box, On(OperationKind.Increment, call.Name) with { Number = call.Amount });
        Finish(call with { Total = outcome.Number }, outcome);
    }

    /// <summary>Reads a name, and a little later puts it on the condition that it is still as it was.</summary>
    public async Task<bool> TrySwapAsync(Box box, string name)
    {
        var seen = (await GetAsync(box, [name]))[0];
        await world.Scheduler.DelayAsync(_random.Milliseconds(0, 1000));
        if (box.Node is not { IsServing: true })
        {
            return false;
        }

        var call = Begin(CallKind.Put, box, name) with { Value = NewValue(), IsConditional = true, Expected = TextOf(seen) };
        var put = Put(call) with { Condition = seen.IsOk ? Condition.VersionEquals : Condition.Absent, Version = seen.Version };
        var outcome = await SendAsync(box, put);

        // One whose condition failed is left out, so a get that returns its value breaks a promise.
        if (outcome.Status != OutcomeStatus.ConditionFailed)
        {
            Finish(call, outcome);
        }

        return outcome.IsOk;
    }

    private async Task<Outcome> SendAsync(Box box, Operation operation) =>
        (await SendAsync(box, cache => cache.ExecuteAsync([operation])))?[0] ?? Died;

    /// <summary>Null if the node ends first.</summary>
    private Task<Outcome[]?> SendAsync(Box box, Func<GridCache, Task<Outcome[]>> send)
    {
        var (node, reply) = (box.Node!, new TaskCompletionSource<Outcome[]?>());
        var open = UnderWayAt(node.Process);
        open.Add(reply);
        node.Process.After(TimeSpan.FromMilliseconds(0.1), () => _ = AnswerAsync());
        return reply.Task;

        async Task AnswerAsync()
        {
            var answer = send(node.Get<GridCache>());
            await ((Task)answer).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (!node.Process.IsDead)
            {
                open.Remove(reply);
                reply.SetFromTask(answer!);
            }
        }
    }

    private HashSet<TaskCompletionSource<Outcome[]?>> UnderWayAt(SimulatedProcess process)
    {
        if (!_underWay.TryGetValue(process, out var open))
        {
            _underWay[process] = open = [];
            process.Ended += () => world.Scheduler.After(ForwardedLifetime, () => open.ToList().ForEach(reply => reply.SetResult(null)));
        }

        return open;
    }
}
