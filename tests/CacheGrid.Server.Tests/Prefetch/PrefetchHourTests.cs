using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Node.Prefetch;
using CacheGrid.Platform.State;
using CacheGrid.Testing;
using Microsoft.Extensions.DependencyInjection;

namespace CacheGrid.Server.Tests.Prefetch;

public class PrefetchHourTests
{
    private static readonly DateTimeOffset JustBeforeNextNine = ShiftedNode.Nine.AddDays(7).AddSeconds(-59);

    [Fact]
    public async Task Last_week_is_remembered_across_a_restart_and_loaded_before_the_hour_within_the_budget()
    {
        using var folder = new TempFolder();
        using var origin = Answering(() => Task.FromResult(200));
        await using (var before = await ShiftedNode.StartAsync(origin.Url, ShiftedNode.Nine.AddMinutes(40), folder.Path, budget: 0.5))
        {
            await AskAsync(before, 10);
        }

        await using var node = await ShiftedNode.StartAsync(origin.Url, JustBeforeNextNine, folder.Path, budget: 0.5);

        await Eventually.TrueAsync(() => Enumerable.Range(0, 10).Count(name => node.Cached($"{name}") is not null) == 5);
        Assert.Equal((5, 15, 0), (node.Prefetches, origin.Requests.Count, node.App.Hits + node.App.Misses));
        await AskAsync(node, 10);
        Assert.InRange(node.App.PrefetchesUsed, 5, node.App.Hits);
    }

    [Fact]
    public async Task What_two_nodes_have_learnt_passes_to_a_new_node_that_takes_their_names()
    {
        await using var database = await PostgresProcess.StartAsync();
        using var origin = Answering(() => Task.FromResult(200));
        var membership = await database.CreateDatabaseAsync();
        await using (var first = await ShiftedNode.StartAsync(origin.Url, ShiftedNode.Nine, budget: 20, membership: membership))
        {
            await using var second = await ShiftedNode.StartAsync(origin.Url, first.Now, budget: 20, membership: membership);
            await Eventually.TrueAsync(async () =>
            {
                await AskAsync(first, 20);
                return first.App.Hits > 100 && second.App.Hits > 100;
            });
        }

        await using var node = await ShiftedNode.StartAsync(origin.Url, JustBeforeNextNine, budget: 20, membership: membership);

        await Eventually.TrueAsync(() => Enumerable.Range(0, 20).All(name => node.Cached($"{name}") is not null));
        Assert.Equal(20, node.Prefetches);
    }

    [Fact]
    public async Task A_put_and_a_delete_during_a_prefetch_are_not_undone_and_a_written_entry_is_never_loaded_over()
    {
        TaskCompletionSource<int> answer = new();
        var holding = false;
        using var origin = Answering(() => holding ? answer.Task : Task.FromResult(200));
        await using var node = await ShiftedNode.StartAsync(origin.Url, ShiftedNode.Nine, budget: 1);
        await AskAsync(node, 4);
        await node.Services.GetRequiredService<Grid.GridCache>().ExecuteAsync(
            new Operation { Kind = OperationKind.Put, Name = "c/3"u8.ToArray(), Value = "earlier"u8.ToArray(), Lifetime = Lifetime.Never });

        holding = true;
        node.Now = JustBeforeNextNine;
        await Eventually.TrueAsync(() => origin.Requests.Count == 7);
        await node.RunAsync(OperationKind.Put, "0", "written");
        await node.RunAsync(OperationKind.Delete, "1");
        answer.SetResult(200);

        await Eventually.TrueAsync(() => node.Services.GetRequiredService<PrefetchCounts>().UnderWay == 0);
        Assert.Equal(("written", null, "loaded", "earlier"), (node.Cached("0"), node.Cached("1"), node.Cached("2"), node.Cached("3")));
    }

    [Fact]
    public async Task A_failing_origin_gets_only_rare_probes_and_the_plan_is_finished_when_it_recovers()
    {
        var status = 200;
        using var origin = Answering(() => Task.FromResult(Volatile.Read(ref status)));
        await using var node = await ShiftedNode.StartAsync(origin.Url, ShiftedNode.Nine, budget: 2);
        await AskAsync(node, 100);

        Volatile.Write(ref status, 503);
        node.Now = JustBeforeNextNine;
        await Eventually.TrueAsync(() => node.Prefetches >= 3);
        var failing = node.Now;
        await Eventually.TrueAsync(() => (node.Now = node.Now.AddSeconds(5)) > failing.AddMinutes(2));

        // Eight at once and two more before the first pause, then a probe after 1, 2, 4 … 64 seconds.
        Assert.InRange(node.Prefetches, 4, 18);
        Volatile.Write(ref status, 200);
        await Eventually.TrueAsync(() =>
        {
            node.Now = node.Now.AddSeconds(node.Now < failing.AddMinutes(50) ? 30 : 0);
            return Enumerable.Range(0, 100).All(name => node.Cached($"{name}") is not null);
        });
    }

    [Fact]
    public async Task Damaged_state_is_ignored_and_turning_prefetch_off_gives_its_memory_back()
    {
        using var folder = new TempFolder();
        using var origin = Answering(() => Task.FromResult(200));
        await using (var before = await ShiftedNode.StartAsync(origin.Url, ShiftedNode.Nine, folder.Path))
        {
            await before.Services.GetRequiredService<IStateStore>()
                .WriteAsync(PlannerStore.KeyOf("c", 1), "CGPF\u0001 and then rubbish"u8.ToArray());
            await AskAsync(before, 1);
        }

        await using var node = await ShiftedNode.StartAsync(origin.Url, JustBeforeNextNine, folder.Path);
        await Eventually.TrueAsync(() => node.Cached("0") is not null);

        var cache = node.Services.GetRequiredService<NodeCache>();
        var whilePrefetching = cache.AllocatableBytes;
        cache.Configure([node.App.Settings with { Prefetch = PrefetchMode.Off }]);
        await Eventually.TrueAsync(() => cache.AllocatableBytes >= whilePrefetching + (cache.MemoryBytes / 20));
    }

    [Fact]
    public void Work_is_held_to_its_share_of_a_core()
    {
        var (budget, work, tick) = (new CpuBudget(), TimeSpan.FromMilliseconds(40), TimeSpan.FromMilliseconds(25));

        var rests = Enumerable.Range(0, 1000).Select(_ => budget.RestAfter(work, tick)).ToList();

        Assert.Equal(tick, rests[0]);
        Assert.Equal(CpuBudget.Share, work / (work + rests[^1]), 0.001);
    }

    private static ScriptedOrigin Answering(Func<Task<int>> status) => new(async (_, _) => ScriptedOrigin.Reply(await status(), "loaded"));

    private static async Task AskAsync(ShiftedNode node, int names)
    {
        for (var name = 0; name < names; name++)
        {
            Assert.True((await node.RunAsync(OperationKind.Get, $"{name}")).IsOk);
        }
    }
}
