using System.Diagnostics;
using CacheGrid.Testing;

namespace CacheGrid.Benchmarks;

/// <summary>From starting the process to a successful <c>/readyz</c>, and the memory of a node that is then left alone.</summary>
internal sealed class StartupBenchmark : IBenchmark
{
    public string Name => "startup";

    public string Description =>
        "Time to ready and idle memory. Set CACHEGRID_TEST_PROGRAM to measure a published program. Parts: defaults, data";

    public async Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        var (starts, idle) = options.Quick ? (3, TimeSpan.FromSeconds(2)) : (7, TimeSpan.FromSeconds(10));
        using var data = new TempFolder();
        (string Part, string[] Arguments)[] cases = [("defaults", []), ("data", ["--data", data.Path])];
        Console.WriteLine($"Medians of {starts} starts; resident memory after {idle.TotalSeconds} s\n");
        MarkdownTable.Header("Settings", "Start to ready, s", "CPU until ready, s", "Idle memory, MB", "Idle CPU, % of a core");
        foreach (var (part, arguments) in cases.Where(each => options.Includes(each.Part)))
        {
            List<double> seconds = [], cpu = [];
            for (var start = 1; start <= starts; start++)
            {
                var clock = Stopwatch.StartNew();
                await using var node = await NodeProcess.StartAsync(arguments);
                (await node.Client.GetAsync("readyz", cancellation)).EnsureSuccessStatusCode();
                seconds.Add(clock.Elapsed.TotalSeconds);
                cpu.Add(node.ProcessorTime.TotalSeconds);
                if (start == starts)
                {
                    await Task.Delay(idle / 2, cancellation);
                    var before = node.ProcessorTime;
                    await Task.Delay(idle / 2, cancellation);
                    var idleCpu = 100 * ((node.ProcessorTime - before) / (idle / 2));
                    var (toReady, cpuToReady) = (seconds.Order().ElementAt(starts / 2), cpu.Order().ElementAt(starts / 2));
                    MarkdownTable.Row(part, $"{toReady:F2}", $"{cpuToReady:F2}", $"{node.ResidentBytes >> 20}", $"{idleCpu:F1}");
                }

                await node.StopAsync();
            }
        }
    }
}
