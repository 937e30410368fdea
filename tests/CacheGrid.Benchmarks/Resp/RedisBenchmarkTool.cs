using System.Globalization;
using CacheGrid.Testing;

namespace CacheGrid.Benchmarks.Resp;

/// <summary>Redis's own load generator, with 50 connections and 100-byte values.</summary>
internal static class RedisBenchmarkTool
{
    private const int RateColumn = 1;
    private const int P99Column = 6;

    /// <param name="server">Whom to load.</param>
    /// <param name="command"><c>get</c> or <c>set</c>.</param>
    /// <param name="pipeline">Requests in flight on each connection.</param>
    /// <param name="requests">In all.</param>
    /// <param name="names">How many names to draw from, uniformly.</param>
    public static async Task<Sample> RunAsync(Contender server, string command, int pipeline, int requests, int names = 100_000)
    {
        var before = server.ProcessorTime;
        var address = $"-h {server.EndPoint.Address} -p {server.EndPoint.Port}";
        var load = $"-t {command} -c 50 -d 100 -P {pipeline} -n {requests} -r {names}";
        var result = await Cli.RunAsync(Cli.StartInfo("redis-benchmark", $"{address} {load} --csv".Split(' ')));
        if (result.ExitCode != 0)
        {
            throw new InvalidOperationException($"redis-benchmark failed against {server.Name}: {result.Error}");
        }

        var row = result.Output.TrimEnd().Split('\n')[^1].Split(',');
        return new Sample(Cell(RateColumn), Cell(P99Column), (server.ProcessorTime - before).TotalMicroseconds / requests);

        double Cell(int column) => double.Parse(row[column].Trim('"'), CultureInfo.InvariantCulture);
    }
}
