using CacheGrid.Testing;
using CacheGrid.Testing.Faults;
using CacheGrid.Testing.Sites;

namespace CacheGrid.Server.Tests.Release;

public sealed class RollingUpgradeTests
{
    private const int CallsPerStage = 300;

    private static readonly string[] Nodes = ["a", "b", "c"];

    [Fact]
    public async Task A_site_of_three_nodes_upgrades_one_node_at_a_time_under_load_and_keeps_its_promises_and_entries()
    {
        var released = await ReleasedBuild.ProgramAsync();
        await using var database = await PostgresProcess.StartAsync();
        await using var site = new TestSite(database.ConnectionString, faulty: false, "--site", "hub") { Program = released };
        await site.StartAsync(Nodes);
        await site.WaitUntilWholeAsync();
        var kept = Enumerable.Range(0, 300).Select(number => $"kept/{number}").ToList();
        using (var client = site["a"].ConnectResp())
        {
            Assert.DoesNotContain(client.Pipeline(kept.Select(name => new object[] { "SET", name, name })), reply => reply.IsError);
        }

        var history = new History();
        await using (var workload = new Workload(seed: 1))
        {
            Array.ForEach(Nodes, node => workload.Add(() => new RecordingClient(history, "hub", node, () => site[node])));
            await ServeAsync(site, history);
            site.Program = Cli.Program;
            foreach (var node in Nodes)
            {
                Assert.Equal(0, await site[node].StopAsync());
                await site.Launch(node, newAddress: false).WaitUntilReadyAsync();
                await ServeAsync(site, history);
            }
        }

        var violations = new PromiseChecker(history, FaultRun.SpreadMilliseconds).Check();
        Assert.True(violations.Count == 0, $"{string.Join('\n', violations.Take(5))}\n{site.Output}");
        using var reader = site["a"].ConnectResp();
        Assert.Equal(kept, reader.Pipeline(kept.Select(name => new object[] { "GET", name })).Select(reply => reply.Text));
        NodeCalls.AssertLoggedNoError(site.Output);
    }

    /// <summary>Waits until the site is whole, and has then taken writes and given hits through every node.</summary>
    private static async Task ServeAsync(TestSite site, History history)
    {
        await site.WaitUntilWholeAsync();
        var since = history.Now;
        bool HasServed(string node)
        {
            var calls = history.Calls.Where(call => call.Node == node && call.Start > since && call.Result == CallResult.Ok).ToList();
            return calls.Count >= CallsPerStage
                && calls.Exists(call => call.Kind == CallKind.Put)
                && calls.Exists(call => call is { Kind: CallKind.Get, Value: not null });
        }

        await Eventually.TrueAsync(() => Array.TrueForAll(Nodes, HasServed));
    }
}
