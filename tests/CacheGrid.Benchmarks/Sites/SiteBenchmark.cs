using System.Diagnostics;
using System.Globalization;
using CacheGrid.Testing;
using CacheGrid.Testing.Sites;

namespace CacheGrid.Benchmarks.Sites;

internal sealed class SiteBenchmark : IBenchmark
{
    private static readonly string[] Nodes = ["a", "b", "c"];

    public string Name => "site";

    public string Description => "Measures a site of three nodes. Parts: rate, capacity, kill, freeze, kill-all, rolling.";

    public async Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        await using var postgres = await PostgresProcess.StartAsync();
        (string Part, string Memory, Func<TestSite, Task> Measure)[] parts =
        [
            ("rate", "256MB", site => MeasureRateAsync(site, options.Quick ? 3 : 5)),
            ("capacity", "8MB", MeasureCapacityAsync),
            ("kill", "16MB", site => Failover.MeasureAsync(site, "killed", node => node.Kill())),
            ("freeze", "16MB", site => Failover.MeasureAsync(site, "frozen", node => node.Freeze())),
            ("kill-all", "16MB", Failover.MeasureTotalLossAsync),
            ("rolling", "4MB", site => new RollingRestart(site).MeasureAsync()),
        ];
        Console.WriteLine("| Figure | Measured | Target |\n| --- | --- | --- |");
        foreach (var (_, memory, measure) in parts.Where(part => options.Includes(part.Part) && !cancellation.IsCancellationRequested))
        {
            await using var site = new TestSite(await postgres.CreateDatabaseAsync(), faulty: false, "--memory", memory);
            foreach (var name in Nodes)
            {
                await site.StartAsync(name);
            }

            await site.WaitUntilWholeAsync();
            await measure(site);
        }
    }

    // The two take turns, and the first turn only warms the compiler up.
    private static async Task MeasureRateAsync(TestSite site, int turns)
    {
        await using var single = await NodeProcess.StartAsync();
        await Task.WhenAll(RateAsync(single, "set", 700_000), RateAsync(site["a"], "set", 700_000));
        var rates = new List<(double One, double Three)>();
        for (var turn = 0; turn <= turns; turn++)
        {
            rates.Add((await RateAsync(single, "get", 2_000_000), await RateAsync(site["a"], "get", turn == 0 ? 2_000_000 : 1_000_000)));
        }

        var (one, three) = rates.Skip(1).OrderBy(rate => rate.Three / rate.One).ElementAt(turns / 2);
        var app = (await TestSite.StatusAsync(site["a"])).Apps[0];
        var ratio = $"{three / one:0.00} ({three:N0} and {one:N0} a second; {app.Hits:N0} hits, {app.Misses:N0} misses)";
        MarkdownTable.Row("Pipelined GET through one node of three, against a single node", ratio, "0.3");
    }

    private static async Task<double> RateAsync(NodeProcess node, string command, int requests)
    {
        var arguments = $"-h 127.0.0.1 -p {node.Resp.Port} -t {command} -n {requests} -c 50 -P 32 -r 100000 -d 100 --csv";
        var result = await Cli.RunAsync(new ProcessStartInfo("redis-benchmark", arguments)
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        });
        return result.Output.Trim().Split('\n')[^1].Split(',') is [_, var rate, ..] && result.ExitCode == 0
            ? double.Parse(rate.Trim('"'), CultureInfo.InvariantCulture)
            : throw new InvalidOperationException($"redis-benchmark failed: {result.Error}");
    }

    private static async Task MeasureCapacityAsync(TestSite site)
    {
        await using var single = await NodeProcess.StartAsync("--memory", "8MB");
        var (one, three) = (await FillAsync(single), await FillAsync(site["a"]));
        Console.WriteLine($"| Entries in three nodes, against one | {(double)three / one:0.00} ({three:N0} and {one:N0}) | 3 |");

        static async Task<long> FillAsync(NodeProcess node)
        {
            using var client = new RespClient(node.Resp);
            var value = new byte[100];
            foreach (var numbers in Enumerable.Range(0, 300_000).Chunk(500))
            {
                client.Pipeline(numbers.Select(number => new object[] { "SET", $"name/{number:D15}", value }));
            }

            return (await TestSite.StatusAsync(node)).Nodes.Sum(part => part.Entries);
        }
    }
}
