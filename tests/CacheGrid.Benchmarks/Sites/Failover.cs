using System.Diagnostics;
using CacheGrid.Testing;
using CacheGrid.Testing.Sites;

namespace CacheGrid.Benchmarks.Sites;

/// <summary>What a client of a surviving node sees when nodes fail.</summary>
internal static class Failover
{
    private static readonly string[] Names = [.. Enumerable.Range(0, 60).Select(number => $"name/{number}")];
    private static readonly object[] PutAll = ["MSET", .. Names.SelectMany(name => new[] { name, "value" })];
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(90);

    public static async Task MeasureAsync(TestSite site, string how, Action<NodeProcess> fail)
    {
        using RespClient reader = new(site["a"].Resp), writer = new(site["a"].Resp);
        writer.Call(PutAll);
        reader.Call(["MGET", .. Names]);
        fail(site["b"]);
        var clock = Stopwatch.StartNew();
        var writable = Task.Run(() => SlowestUntil(() => !writer.Call(PutAll).IsError));
        var slowestGet = SlowestUntil(() =>
            reader.Call(["MGET", .. Names]).IsError ? throw new InvalidOperationException("A get failed.") : writable.IsCompleted);
        Console.WriteLine($"| Slowest get with a node {how} | {slowestGet:0.00} s | 1 s |");
        Console.WriteLine($"| Slowest answer to a write with a node {how} | {await writable:0.00} s | |");
        Console.WriteLine($"| A {how} node's names are writable again after | {clock.Elapsed.TotalSeconds:0.0} s | 15 s |");
    }

    public static async Task MeasureTotalLossAsync(TestSite site)
    {
        var names = site.Running;
        Array.ForEach(names, name => site[name].Kill());
        var clock = Stopwatch.StartNew();
        await site.StartAsync(names);
        await site.WaitUntilWholeAsync();
        MarkdownTable.Row("All nodes killed and started on new addresses: all serve after", $"{clock.Elapsed.TotalSeconds:0.0} s", "60 s");
    }

    /// <summary>Repeats a call until it returns true, and gives the longest that it took, in seconds.</summary>
    private static double SlowestUntil(Func<bool> call)
    {
        var slowest = 0.0;
        for (var clock = Stopwatch.StartNew(); clock.Elapsed < Limit; Thread.Sleep(20))
        {
            var started = clock.Elapsed;
            var done = call();
            slowest = Math.Max(slowest, (clock.Elapsed - started).TotalSeconds);
            if (done)
            {
                return slowest;
            }
        }

        throw new TimeoutException($"The site did not recover in {Limit.TotalSeconds} s.");
    }
}
