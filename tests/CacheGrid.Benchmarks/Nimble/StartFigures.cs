using System.Diagnostics;
using CacheGrid.Engine.Allocation;
using CacheGrid.Engine.Apps;
using CacheGrid.Site.Database;
using CacheGrid.Testing;
using CacheGrid.Training;

namespace CacheGrid.Benchmarks.Nimble;

/// <summary>Plays each <see cref="StartTrial"/> in real time at two new sites: one with a hub that has a model, one alone.</summary>
internal static class StartFigures
{
    private const int FirstSeed = 2000;

    private static readonly AppSettings Log = AppSettings.Default with { Scope = AppScope.Site };
    private static readonly TimeSpan Step = TimeSpan.FromMilliseconds(20);

    public static async Task PrintAsync(bool quick, CancellationToken cancellation)
    {
        using var data = new TempFolder();
        await StoreAsync(StartTrial.TrainModel(), data["hub"]);
        await using var hub = await NodeProcess.StartAsync("--site", "hub", "--data", data["hub"]);
        Console.WriteLine($"\nA new site's total shortfall from its targets in its first {StartTrial.Seconds} s, in points.\n");
        MarkdownTable.Header("Seed", "With the model", "Without");
        var (allWith, allWithout, seeds) = (0.0, 0.0, quick ? 2 : 16);
        foreach (var seed in Enumerable.Range(FirstSeed, seeds))
        {
            cancellation.ThrowIfCancellationRequested();
            var linked = PlayAsync(seed, "--link", $"hub={hub.Gateway}", "--coordinator", "hub");
            var shortfalls = await Task.WhenAll(linked, PlayAsync(seed));
            (allWith, allWithout) = (allWith + shortfalls[0], allWithout + shortfalls[1]);
            MarkdownTable.Row($"{seed}", $"{100 * shortfalls[0]:0.0}", $"{100 * shortfalls[1]:0.0}");
        }

        MarkdownTable.Row("Mean", $"{100 * allWith / seeds:0.0}", $"{100 * allWithout / seeds:0.0}");
        Console.WriteLine($"\nWith over without: {allWith / allWithout:0.00}");
    }

    private static async Task StoreAsync(AllocationModel model, string folder)
    {
        var store = new SqliteStateStore(Path.Combine(Directory.CreateDirectory(folder).FullName, SqliteStateStore.FileName));
        await store.TryWriteAsync(ModelStore.AggregatorKey, new StoredModel(new ModelId(1, 1), model, 0, []).Write(), 0);
    }

    private static async Task<double> PlayAsync(int seed, params string[] arguments)
    {
        var trial = new StartTrial(seed);
        var environment = new Dictionary<string, string> { ["CACHEGRID_APPS"] = AppJson.WriteAll([.. trial.Apps, Log]).ToJsonString() };
        await using var node = await NodeProcess.StartAsync(
            environment, ["--site", $"edge{seed}", "--memory", $"{StartTrial.MemoryBytes}", .. arguments]);
        await Task.Factory.StartNew(
            () => Play(trial, node), CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        return trial.Shortfall;
    }

    private static void Play(StartTrial trial, NodeProcess node)
    {
        using var client = new RespClient(node.Resp);
        var (value, clock) = (new byte[trial.ValueBytes], Stopwatch.StartNew());
        foreach (var batch in trial.Events.GroupBy(next => (int)(next.Seconds / Step.TotalSeconds)))
        {
            var wait = (batch.Key * Step) - clock.Elapsed;
            Thread.Sleep(wait > TimeSpan.Zero ? wait : TimeSpan.Zero);
            var replies = client.Pipeline(batch.Select(next => (next.IsPut, trial.LifetimeOf(next)) switch
            {
                (false, _) => ["GET", StartTrial.NameOf(next)],
                (_, 0) => ["SET", StartTrial.NameOf(next), value],
                (_, var lifetime) => new object[] { "SET", StartTrial.NameOf(next), value, "PX", lifetime },
            }));
            foreach (var (get, reply) in batch.Zip(replies).Where(pair => !pair.First.IsPut))
            {
                trial.Count(get, !reply.IsNil);
            }
        }
    }
}
