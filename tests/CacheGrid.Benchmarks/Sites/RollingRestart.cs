using CacheGrid.Testing;
using CacheGrid.Testing.Sites;

namespace CacheGrid.Benchmarks.Sites;

/// <summary>
/// The hit ratio of a full site while its nodes restart one by one. Requests follow Zipf's law over five times the
/// names that fit, and a miss is put back. They come slowly enough that this could not refill a node that came back empty.
/// </summary>
internal sealed class RollingRestart(TestSite site)
{
    private const int Names = 100_000;
    private const double Exponent = 0.8;
    private const int Pipeline = 20;

    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(20);
    private static readonly byte[] Value = new byte[500];

    private readonly double[] _cumulative = Cumulative();
    private readonly Random _random = new(1);

    public async Task MeasureAsync()
    {
        Play(site["a"], 250_000, pipeline: 500);
        var before = Play(site["a"], 20_000, pipeline: 500);
        var during = new List<double>();
        foreach (var (name, other) in new[] { ("a", "b"), ("b", "c"), ("c", "a") })
        {
            var restart = Task.Run(async () =>
            {
                await site[name].StopAsync();
                await site.StartAsync(name);
            });
            for (; !restart.IsCompleted; await Task.Delay(Pause))
            {
                during.Add(Play(site[other], Pipeline, Pipeline));
            }

            await restart;
        }

        var after = Play(site["a"], 5000, pipeline: 500);
        var ratio = $"{during.Average() / before:0.00} ({during.Average():0.000} and {before:0.000})";
        MarkdownTable.Row("Hit ratio during a rolling restart, against before", ratio, "0.9");
        Console.WriteLine($"| Hit ratio just after it, against before | {after / before:0.00} ({after:0.000}) | 0.9 |");
    }

    private static double[] Cumulative()
    {
        var sum = 0.0;
        return [.. Enumerable.Range(1, Names).Select(rank => sum += Math.Pow(rank, -Exponent))];
    }

    /// <returns>The hit ratio.</returns>
    private double Play(NodeProcess node, int requests, int pipeline)
    {
        using var client = new RespClient(node.Resp);
        var hits = 0;
        string NextName() => $"name/{~Array.BinarySearch(_cumulative, _random.NextDouble() * _cumulative[^1])}";
        foreach (var names in Enumerable.Range(0, requests).Select(_ => NextName()).Chunk(pipeline))
        {
            var replies = client.Pipeline(names.Select(name => new object[] { "GET", name }));
            var missed = names.Zip(replies).Where(pair => pair.Second.IsNil || pair.Second.IsError).ToList();
            client.Pipeline(missed.Select(pair => new object[] { "SET", pair.First, Value }));
            hits += names.Length - missed.Count;
        }

        return (double)hits / requests;
    }
}
