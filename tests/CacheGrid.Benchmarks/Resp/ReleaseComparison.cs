using CacheGrid.Benchmarks.Http;
using CacheGrid.Testing;

namespace CacheGrid.Benchmarks.Resp;

/// <summary>This build beside another <c>cachegrid</c> program, such as the last release, in turns.</summary>
internal static class ReleaseComparison
{
    private const int Names = 100_000;
    private const int FillingNames = 3_000_000;
    private const int Pipelined = 750_000;
    private const int Unpipelined = 50_000;
    private const int HttpSeconds = 1;
    private const string HttpPath = "v1/content/file";

    /// <summary>The runtime recompiles the hot path during its first seconds of load.</summary>
    private const int HttpWarmUpSeconds = 5;

    public static async Task RunAsync(Turns turns, FileInfo program)
    {
        if (!program.Exists)
        {
            throw new FileNotFoundException($"--release {program} does not exist.");
        }

        // The wrapper puts the other program in the place of this build's, which is its first argument.
        await using var other = NodeProcess.LaunchThrough(["sh", "-c", "shift; exec \"$0\" \"$@\"", program.FullName]);
        await other.WaitUntilReadyAsync();
        await using var own = await NodeProcess.StartAsync();
        foreach (var node in new[] { other, own })
        {
            // Fifteen draws a name leave none of them out.
            await RespAsync(node, "set", 32, 15 * Names);
        }

        Console.WriteLine($"\nThis build beside {program.FullName}; 50 connections, {Names:N0} names\n");
        Console.WriteLine("| Case | Other, requests/s | This build | Ratio | Other, CPU µs per request | This build |");
        Console.WriteLine("| --- | --- | --- | --- | --- | --- |");
        await CompareAsync("SET, pipeline 32", node => RespAsync(node, "set", 32, Pipelined));
        await CompareAsync("GET, pipeline 32", node => RespAsync(node, "get", 32, Pipelined));
        await CompareAsync("SET, no pipeline", node => RespAsync(node, "set", 1, Unpipelined));
        await CompareAsync("GET, no pipeline", node => RespAsync(node, "get", 1, Unpipelined));
        foreach (var node in new[] { other, own })
        {
            await RespAsync(node, "set", 32, FillingNames, int.MaxValue);
        }

        await CompareAsync("SET that evicts, pipeline 32", node => RespAsync(node, "set", 32, Pipelined, int.MaxValue));
        if (!Wrk.IsInstalled)
        {
            Console.WriteLine("\nHTTP hits were not compared: install the wrk package.");
            return;
        }

        foreach (var node in new[] { other, own })
        {
            using var value = new ByteArrayContent(new byte[1 << 10]);
            (await node.Client.PutAsync(HttpPath, value)).EnsureSuccessStatusCode();
            await HttpAsync(node, HttpWarmUpSeconds);
        }

        await CompareAsync("HTTP hit, 1 KB", node => HttpAsync(node, HttpSeconds));

        async Task CompareAsync(string title, Func<NodeProcess, Task<Sample>> load)
        {
            var medians = await turns.MeasureAsync([() => load(other), () => load(own)]);
            var (theirs, ours) = (medians[0].RequestsPerSecond, medians[1].RequestsPerSecond);
            Console.WriteLine($"| {title} | {theirs:N0} | {ours:N0} | {ours / theirs:F2} "
                + $"| {medians[0].ServerMicroseconds:F2} | {medians[1].ServerMicroseconds:F2} |");
        }
    }

    private static Task<Sample> RespAsync(NodeProcess node, string command, int pipeline, int requests, int names = Names) =>
        RedisBenchmarkTool.RunAsync(new Contender("CacheGrid", node.Resp, node.Id), command, pipeline, requests, names);

    private static async Task<Sample> HttpAsync(NodeProcess node, int seconds)
    {
        var run = await Wrk.RunAsync($"{node.Url}{HttpPath}", node.Id, seconds);
        return new Sample(run.RequestsPerSecond, run.P99Milliseconds, run.ServerMicroseconds);
    }
}
