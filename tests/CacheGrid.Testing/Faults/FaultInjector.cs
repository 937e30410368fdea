using CacheGrid.Testing.Sites;

namespace CacheGrid.Testing.Faults;

/// <summary>Causes one fault at a time, and undoes it. Its pauses are how long faults last.</summary>
internal sealed class FaultInjector(FaultGrid grid, Random random)
{
    private TestSite Hub => grid.Hub;

    private string[] Killable => [.. Hub.Running.Where(node => node != grid.Spared)];

    public Task InjectAsync(FaultKind kind)
    {
        var node = Killable[random.Next(Killable.Length)];
        var (variant, silent, milliseconds) = (random.Next(3), random.Next(2) == 0, random.Next(1000, 7000));
        var description = $"{kind}: node {node}, variant {variant}, {(silent ? "silent" : "loud")}, {milliseconds} ms";
        grid.History.Faults.Add((grid.History.Now, description));
        return kind switch
        {
            FaultKind.KillNode => KillAsync(node, untilReplaced: variant == 0, newAddress: silent),
            FaultKind.FreezeNode => FreezeAsync(node, () => WaitUntilReplacedAsync(node)),
            FaultKind.StallNode => FreezeAsync(node, () => Task.Delay(milliseconds)),
            FaultKind.AddOrRemoveNode => AddOrRemoveAsync(node, killAfter: variant == 0 ? milliseconds / 3 : null),
            FaultKind.RestartNode => RestartAsync([node], kill: false),
            FaultKind.PartitionNode => PartitionAsync(node, variant, silent),
            FaultKind.CutDatabase => CutDatabaseAsync(variant == 0 ? node : null, silent),
            FaultKind.CutLink => CutLinkAsync(silent, () => Task.Delay(milliseconds)),
            FaultKind.RestartEdge => CutLinkAsync(silent, () => RestartEdgeAsync(kill: variant == 0)),
            _ => RestartAsync(Hub.Running, kill: variant != 0),
        };
    }

    private async Task KillAsync(string node, bool untilReplaced, bool newAddress)
    {
        Hub[node].Kill();
        await (untilReplaced ? WaitUntilReplacedAsync(node) : Task.CompletedTask);
        await grid.StartNodesAsync([node], newAddress);
    }

    // The gets are in the node's socket before it wakes, so it meets them before it can learn anything.
    private async Task FreezeAsync(string node, Func<Task> meanwhile)
    {
        using var client = grid.Connect(node);
        client.Get([Workload.AllNames[0]]);
        Hub[node].Freeze();
        await meanwhile();
        await Task.Run(() => client.Get(Workload.AllNames, whenSent: Hub[node].Resume));
        Hub[node].Resume();
    }

    private async Task AddOrRemoveAsync(string node, int? killAfter)
    {
        var spare = FaultGrid.NodeNames.Except(Hub.Running).FirstOrDefault();
        var victim = Killable.First(other => other != node);
        var change = spare is null ? Hub[node].StopAsync() : grid.StartNodesAsync([spare]);
        if (killAfter is { } pause)
        {
            await Task.Delay(pause);
            await KillAsync(victim, untilReplaced: false, newAddress: false);
        }

        await change;
    }

    private async Task RestartAsync(string[] nodes, bool kill)
    {
        await Task.WhenAll(nodes.Select(node => kill ? Task.Run(Hub[node].Kill) : Hub[node].StopAsync()));
        await grid.StartNodesAsync(nodes);
    }

    private async Task PartitionAsync(string node, int variant, bool silent)
    {
        if (variant == 0)
        {
            Hub.Network!.LeaveOnlyWithDatabase(node, silent);
            await WaitUntilTakenOverAsync(node);
        }
        else
        {
            Hub.Network!.Isolate(node, fromDatabase: variant == 1, silent);
            await WaitUntilReplacedAsync(node);
        }

        Hub.Network.Heal();
    }

    private async Task CutDatabaseAsync(string? frozen, bool silent)
    {
        Hub.Network!.CutDatabase(silent);
        await (frozen is null ? Task.Delay(6500) : FreezeAsync(frozen, () => Task.Delay(6500)));
        Hub.Network.Heal();
    }

    private async Task CutLinkAsync(bool silent, Func<Task> meanwhile)
    {
        grid.ChangeLink(silent ? relay => relay.Silence() : relay => relay.Cut());
        await meanwhile();

        // By now the edge's clients have found a restarted edge again.
        await Task.Delay(500);
        var from = grid.History.Now;
        await Task.Delay(1000);
        grid.History.CutOff.Add((FaultGrid.EdgeName, new Period(from, grid.History.Now)));
        grid.ChangeLink(relay => relay.Restore());
    }

    private Task RestartEdgeAsync(bool kill)
    {
        if (kill)
        {
            grid.Edge.Kill();
        }

        return grid.Edge.RestartAsync();
    }

    private Task WaitUntilReplacedAsync(string node) => WaitUntilTakenOverAsync(Hub.Running.First(other => other != node));

    /// <summary>Waits until one node takes a write of every name, which leaves whatever the others hold out of date.</summary>
    private async Task WaitUntilTakenOverAsync(string survivor)
    {
        await Eventually.TrueAsync(
            () => Task.Run(() =>
            {
                using var probe = new RespClient(Hub[survivor].Resp);
                return !probe.Call(["DEL", .. Enumerable.Range(0, 64).Select(number => $"probe/{number}")]).IsError;
            }),
            TimeSpan.FromSeconds(90),
            $"all names can be written through {survivor}");
        using var client = grid.Connect(survivor);
        await Task.Run(() => Array.ForEach(Workload.AllNames[..120], name => client.Put(name)));
        await Task.Delay(500);
    }
}
