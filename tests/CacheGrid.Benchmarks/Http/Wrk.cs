using System.Diagnostics;
using System.Globalization;
using System.Text.RegularExpressions;
using CacheGrid.Testing;

namespace CacheGrid.Benchmarks.Http;

/// <summary>One run of wrk against one server.</summary>
internal sealed record Wrk(double RequestsPerSecond, double P99Milliseconds, double ServerMicroseconds)
{
    public const int Connections = 50;

    /// <summary>Half the cores, which leaves the other half to the server.</summary>
    public static int Threads => Math.Max(1, Environment.ProcessorCount / 2);

    public static bool IsInstalled =>
        Environment.GetEnvironmentVariable("PATH")!.Split(Path.PathSeparator).Any(folder => File.Exists(Path.Combine(folder, "wrk")));

    public static async Task<Wrk> RunAsync(string url, int serverProcess, int seconds)
    {
        var before = ProcessorTime(serverProcess);
        var run = await Cli.RunAsync(Cli.StartInfo("wrk", [$"-t{Threads}", $"-c{Connections}", $"-d{seconds}s", "--latency", url]));
        var used = ProcessorTime(serverProcess) - before;
        if (run.ExitCode != 0 || Regex.IsMatch(run.Output, "Non-2xx|Socket errors"))
        {
            throw new InvalidOperationException($"wrk met errors at {url}:\n{run.Output}{run.Error}");
        }

        var p99 = Regex.Match(run.Output, @"99%\s+([\d.]+)(us|ms|s)");
        var toMilliseconds = p99.Groups[2].Value switch
        {
            "us" => 0.001,
            "ms" => 1,
            _ => 1000,
        };
        return new Wrk(
            Number(Regex.Match(run.Output, @"Requests/sec:\s+([\d.]+)")),
            Number(p99) * toMilliseconds,
            used.TotalMicroseconds / Number(Regex.Match(run.Output, @"(\d+) requests in")));
    }

    private static double Number(Match match) => double.Parse(match.Groups[1].Value, CultureInfo.InvariantCulture);

    /// <summary>Of a process and its children.</summary>
    private static TimeSpan ProcessorTime(int id)
    {
        using var process = Process.GetProcessById(id);
        var children = Directory.EnumerateDirectories("/proc")
            .Select(folder => int.TryParse(Path.GetFileName(folder), out var other) ? other : 0)
            .Where(other => other != 0 && ParentOf(other) == id);
        return children.Aggregate(process.TotalProcessorTime, (sum, child) => sum + ProcessorTime(child));
    }

    private static int ParentOf(int id)
    {
        try
        {
            var stat = File.ReadAllText($"/proc/{id}/stat");
            return int.Parse(stat[stat.LastIndexOf(')')..].Split(' ')[2], CultureInfo.InvariantCulture);
        }
        catch (IOException)
        {
            return 0;
        }
    }
}
