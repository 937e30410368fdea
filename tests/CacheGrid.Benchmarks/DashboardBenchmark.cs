using CacheGrid.Benchmarks.Resp;
using CacheGrid.Testing;

namespace CacheGrid.Benchmarks;

/// <summary>The browser and Prometheus would be on other machines, so their requests are made without them.</summary>
internal sealed class DashboardBenchmark : IBenchmark
{
    private const int Requests = 3_000_000;

    /// <summary>The busiest page's requests and a scrape, four times as often as the page makes them.</summary>
    private static readonly string[] Paths = ["v1/status", "v1/apps/default/history", "v1/training", "metrics"];
    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(500);

    public string Name => "dashboard";

    public string Description => "Pipelined GET with and without an open dashboard and a scraper";

    public async Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        await using var node = await NodeProcess.StartAsync();
        var server = new Contender("CacheGrid", node.Resp, node.Id);
        await RedisBenchmarkTool.RunAsync(server, "set", 32, Requests / 2);
        for (var warmUp = 0; warmUp < 100; warmUp++)
        {
            await LookAsync();
        }

        var turns = new Turns(options.Quick ? 3 : 21, cancellation);
        var medians = await turns.MeasureAsync([LoadAsync, WatchedAsync]);
        Console.WriteLine($"GET, pipeline 32; medians of {turns.Rounds} turns\n");
        MarkdownTable.Header("Case", "Requests/s", "Ratio", "Server CPU µs per request");
        foreach (var (title, own) in new[] { ("Alone", medians[0]), ("Watched", medians[1]) })
        {
            var ratio = own.RequestsPerSecond / medians[0].RequestsPerSecond;
            MarkdownTable.Row(title, $"{own.RequestsPerSecond:N0}", $"{ratio:F3}", $"{own.ServerMicroseconds:F3}");
        }

        Task<Sample> LoadAsync() => RedisBenchmarkTool.RunAsync(server, "get", 32, Requests);

        Task LookAsync() => Task.WhenAll(Paths.Select(path => node.Client.GetByteArrayAsync(path, cancellation)));

        async Task<Sample> WatchedAsync()
        {
            var load = LoadAsync();
            while (await Task.WhenAny(load, Task.Delay(Pause, cancellation)) != load)
            {
                await LookAsync();
            }

            return await load;
        }
    }
}
