using System.Diagnostics;
using CacheGrid.Engine.Memory;
using CacheGrid.Replay.Traces;
using CacheGrid.Replay.Workloads;
using CacheGrid.Testing;
using static CacheGrid.Benchmarks.Replays.ReplayBenchmark;

namespace CacheGrid.Benchmarks.Replays;

/// <summary>Times the real program on one core, from its start to its exit, so reading the file is included.</summary>
/// <remarks>A published program starts faster than a built one; name it in CACHEGRID_TEST_PROGRAM.</remarks>
internal static class SpeedFigures
{
    private const int Names = 1_000_000;

    public static void Print(BenchmarkOptions options)
    {
        var length = options.Quick ? 500_000 : 1_000_000;
        using var folder = new TempFolder();
        var (shortTrace, longTrace) = (Generate(folder, length), Generate(folder, 10 * length));
        Heading(
            $"Speed on one core and streaming: {length:N0} and {10 * length:N0} requests for {Names:N0} names, Zipf 0.8",
            "Policy", "Entries", "Seconds", "Peak memory", "Million a second, long trace", "Million a second, less start-up");
        foreach (var (policy, entries) in new[] { ("dec", 20_000), ("lru", 20_000), ("dec", 200_000) })
        {
            // Both runs pay for starting and compiling the program, so their difference gives the sustained rate.
            var (small, large) = (Run(shortTrace, policy, entries), Run(longTrace, policy, entries));
            Console.WriteLine(
                $"| {policy} | {entries:N0} | {small.Seconds:0.0} and {large.Seconds:0.0} "
                + $"| {ByteSize.Format(small.PeakBytes)} and {ByteSize.Format(large.PeakBytes)} "
                + $"| {10 * length / large.Seconds / 1e6:0.00} | {9 * length / (large.Seconds - small.Seconds) / 1e6:0.00} |");
        }
    }

    private static string Generate(TempFolder folder, int requests)
    {
        var path = Path.Combine(folder.Path, $"{requests}.txt");
        using var trace = TraceWriter.Create(path);
        var values = new Dictionary<WorkloadParameter, double> { [ZipfWorkload.Requests] = requests, [ZipfWorkload.Names] = Names };
        new IrmWorkload().Write(new WorkloadArguments(1, values), trace);
        return path;
    }

    private static (double Seconds, long PeakBytes) Run(string trace, string policy, int entries)
    {
        var clock = Stopwatch.StartNew();
        string[] arguments = ["-c", "0", Cli.Program, "replay", trace, "--policy", policy, "--entries", $"{entries}", "--json"];
        using var process = Process.Start(Cli.StartInfo("taskset", arguments))!;
        var peak = 0L;
        while (!process.WaitForExit(TimeSpan.FromMilliseconds(10)))
        {
            peak = Math.Max(peak, PeakBytes(process));
        }

        return process.ExitCode == 0
            ? (clock.Elapsed.TotalSeconds, peak)
            : throw new InvalidOperationException(process.StandardError.ReadToEnd());
    }

    private static long PeakBytes(Process process)
    {
        try
        {
            process.Refresh();
            return process.PeakWorkingSet64;
        }
        catch (InvalidOperationException)
        {
            // It has just ended; the last reading stands.
            return 0;
        }
    }
}
