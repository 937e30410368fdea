using System.Globalization;
using System.Text.RegularExpressions;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Machines;

/// <summary>The variable gives the runtime the limit that it would otherwise read from the process's control group.</summary>
public sealed partial class MemoryLimitTests
{
    private const string LimitVariable = "DOTNET_GCTotalPhysicalMemory";
    private const string Limit256MB = "10000000";

    [Theory]
    [InlineData("512MB", 2)]
    [InlineData("200MB", 2)]
    [InlineData("56MB", 0)]
    public async Task Memory_that_cannot_fit_in_the_container_is_refused_with_both_sizes(string memory, int exitCode)
    {
        var start = Cli.StartInfo(Cli.Program, ["serve", "--memory", memory, "--check"]);
        start.Environment[LimitVariable] = Limit256MB;

        var run = await Cli.RunAsync(start);

        Assert.Equal(exitCode, run.ExitCode);
        Assert.Equal(exitCode != 0, run.Error.Contains($"--memory {memory[..^2]} MB cannot fit in the container's memory limit of 256 MB"));
    }

    [Fact]
    public async Task A_tight_fit_is_logged_and_a_large_processor_cache_does_not_enlarge_the_young_heap()
    {
        // The second asks for the 128 MB that the runtime would choose on a processor with a very large cache.
        var variables = new Dictionary<string, string> { [LimitVariable] = "40000000", ["DOTNET_GCgen0size"] = "8000000" };
        await using var node = await NodeProcess.StartAsync(variables, "--memory", "900MB");
        await Eventually.TrueAsync(() => node.Output.Contains("needs up to 200 MB more than --memory 900 MB, and the process can have 1"));

        var before = await CollectionsAsync(node);

        // Each scan's page of names is copied to the collected heap: 200 MB in all.
        using var client = node.ConnectResp();
        client.Pipeline(Enumerable.Range(0, 1000).Select(number => new object[] { "SET", $"{number,1000}", "1" }));
        for (var scan = 0; scan < 200; scan++)
        {
            client.Call("SCAN", 0, "MATCH", "none", "COUNT", 1000);
        }

        await Eventually.TrueAsync(async () => await CollectionsAsync(node) - before >= 200 / 20, what: "one collection for each 20 MB");
    }

    private static async Task<int> CollectionsAsync(NodeProcess node) => Collections()
        .Matches(await node.Client.GetStringAsync("metrics"))
        .Sum(count => int.Parse(count.Groups[1].Value, CultureInfo.InvariantCulture));

    [GeneratedRegex(@"^dotnet_gc_collections_total\S* (\d+)", RegexOptions.Multiline)]
    private static partial Regex Collections();
}
