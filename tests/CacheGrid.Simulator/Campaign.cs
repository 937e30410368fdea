using System.Diagnostics;
using CacheGrid.Simulator.Stories;

namespace CacheGrid.Simulator;

/// <summary>Runs a range of seeds and prints what they find. The exit code is 1 if any finds something.</summary>
internal sealed record Campaign(string Story, int FirstSeed, int Seeds, string? PlantedBug, bool Traces, bool PrintsDigests)
{
    private const int FindingsShown = 8;

    private string[] Choices =>
    [
        .. Story == StoryCatalog.Default ? [] : new[] { "--story", Story },
        .. PlantedBug is null ? [] : new[] { "--plant", PlantedBug },
    ];

    public int Run()
    {
        var started = Stopwatch.GetTimestamp();
        var (ran, failed, faults, calls, virtualTime) = (0, 0, 0, 0L, TimeSpan.Zero);
        for (; ran < Seeds && (failed == 0 || PlantedBug is null); ran++)
        {
            var run = new SeedRun(Story, FirstSeed + ran, Traces ? Console.Out : null);
            (faults, calls) = (faults + run.History.Faults.Count, calls + run.History.Calls.Count);
            virtualTime += run.VirtualTime;
            failed += run.Findings.Count > 0 ? 1 : 0;
            Print(FirstSeed + ran, run);
        }

        Console.WriteLine(
            $"Seeds {FirstSeed} to {FirstSeed + ran - 1}: {faults} faults, {calls} calls, {virtualTime.TotalMinutes:F0} virtual minutes "
            + $"in {Stopwatch.GetElapsedTime(started).TotalSeconds:F0} s. {failed} seeds failed.");
        return failed == 0 ? 0 : 1;
    }

    /// <summary>A run uses one thread, so more cores take more processes.</summary>
    public int RunIn(int processes)
    {
        var shares = Enumerable.Range(FirstSeed, Seeds).Chunk((int)Math.Ceiling(Seeds / (double)processes));
        var program = Path.Combine(AppContext.BaseDirectory, typeof(Campaign).Assembly.GetName().Name!);
        var children = shares.Select(share => Process.Start(program, ArgumentsFor(share))).ToList();
        children.ForEach(child => child.WaitForExit());
        return children.TrueForAll(child => child.ExitCode == 0) ? 0 : 1;
    }

    private string[] ArgumentsFor(int[] seeds)
    {
        string[] flags = [.. Traces ? ["--trace"] : Array.Empty<string>(), .. PrintsDigests ? ["--digest"] : Array.Empty<string>()];
        return ["--seed", $"{seeds[0]}", "--faults", $"{seeds.Length * FaultStory.Faults}", .. Choices, .. flags];
    }

    private void Print(int seed, SeedRun run)
    {
        if (PrintsDigests)
        {
            Console.WriteLine($"Seed {seed} has {run.History.Calls.Count} calls and the digest {run.Digest():x16}");
        }

        if (run.Findings.Count > 0)
        {
            var firstOfEachKind = run.Findings.DistinctBy(finding => finding.Split('\n')[0]);
            var again = string.Join(' ', ["--seed", $"{seed}", .. Choices, "--trace"]);
            Console.WriteLine($"""
                Seed {seed} failed with {run.Findings.Count} findings.
                {string.Join('\n', firstOfEachKind.Take(FindingsShown))}
                To repeat it: dotnet run -c Release --project tests/CacheGrid.Simulator -- {again}

                """);
        }
    }
}
