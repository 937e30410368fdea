using System.Text.Json;
using CacheGrid.Testing;

namespace CacheGrid.Benchmarks.Http;

/// <summary>Three caches load the same files from one origin, then take turns serving them to wrk.</summary>
internal sealed class HttpBenchmark : IBenchmark
{
    private static readonly (string Name, int Bytes)[] Sizes = [("1KB", 1 << 10), ("1MB", 1 << 20)];

    public string Name => "http";

    public string Description => "HTTP hits beside nginx's proxy cache and Varnish. Parts: 1KB, 1MB";

    public async Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        using TempFolder originFolder = new(), nginxFolder = new(), varnishFolder = new();
        using var origin = await NginxProcess.StartAsync(originFolder.Path, "expires 1h;");
        using var nginx = await HttpPeer.StartNginxAsync(nginxFolder.Path, origin.Url);
        using var varnish = await HttpPeer.StartVarnishAsync(varnishFolder.Path, origin.Url);
        var apps = JsonSerializer.Serialize(new { files = new { prefix = "files/", origin = origin.Url } });
        await using var node = await NodeProcess.StartAsync(new Dictionary<string, string> { ["CACHEGRID_APPS"] = apps });
        (string Name, string Url, int Process)[] servers =
        [
            ("CacheGrid", $"{node.Url}v1/content/files/", node.Id),
            ("nginx", $"http://{nginx.EndPoint}/", nginx.Process.Id),
            ("Varnish", $"http://{varnish.EndPoint}/", varnish.Process.Id),
        ];

        var (rounds, seconds) = options.Quick ? (1, 2) : (9, 2);

        // The runtime recompiles the hot path during its first seconds of load.
        var warmUpSeconds = 8;
        Console.WriteLine($"wrk, {Wrk.Threads} thread(s), {Wrk.Connections} connections; medians of {rounds} turn(s) of {seconds} s\n");
        Console.WriteLine("| Value | Server | Requests/s | CacheGrid's ratio to it | p99 ms | Server CPU µs per request |");
        Console.WriteLine("| --- | --- | --- | --- | --- | --- |");
        foreach (var (size, bytes) in Sizes.Where(size => options.Includes(size.Name)))
        {
            var (file, value) = ($"{size}.txt", new string('x', bytes));
            origin.Publish(file, value);
            foreach (var server in servers)
            {
                var served = await node.Client.GetStringAsync(server.Url + file, cancellation);
                Require(served == value, $"{server.Name} served other bytes than the origin's.");
                await Wrk.RunAsync(server.Url + file, server.Process, server.Process == node.Id ? warmUpSeconds : 1);
            }

            warmUpSeconds = 1;
            var loads = origin.Requests.Length;
            var runs = servers.Select(_ => new List<Wrk>()).ToArray();
            for (var turn = 0; turn < rounds * servers.Length; turn++)
            {
                cancellation.ThrowIfCancellationRequested();
                var server = servers[turn % servers.Length];
                runs[turn % servers.Length].Add(await Wrk.RunAsync(server.Url + file, server.Process, seconds));
            }

            Require(origin.Requests.Length == loads, "A server asked the origin during a run, so not every request was a hit.");
            var ours = Median(runs[0], run => run.RequestsPerSecond);
            foreach (var (server, own) in servers.Zip(runs))
            {
                var rate = Median(own, run => run.RequestsPerSecond);
                var (p99, cpu) = (Median(own, run => run.P99Milliseconds), Median(own, run => run.ServerMicroseconds));
                Console.WriteLine($"| {size} | {server.Name} | {rate:N0} | {ours / rate:F2} | {p99:F1} | {cpu:F1} |");
            }
        }
    }

    private static double Median(List<Wrk> runs, Func<Wrk, double> figure) => runs.Select(figure).Order().ElementAt(runs.Count / 2);

    private static void Require(bool holds, string otherwise)
    {
        if (!holds)
        {
            throw new InvalidOperationException(otherwise);
        }
    }
}
