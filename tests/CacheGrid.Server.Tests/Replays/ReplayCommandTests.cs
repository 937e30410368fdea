using System.Text.Json;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Setup;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Replays;

public sealed class ReplayCommandTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task A_generated_trace_replays_to_json_and_html()
    {
        var (trace, page) = (Path.Combine(_folder.Path, "trace.zst"), Path.Combine(_folder.Path, "report.html"));
        Assert.Equal(0, (await Cli.RunAsync("generate", "irm", "--requests", "5000", "--names", "50", "--output", trace)).ExitCode);

        var replay = await Cli.RunAsync("replay", trace, "--entries", "10,50", "--policy", "dec,lru", "--json", "--html", page);

        Assert.Equal((0, ""), (replay.ExitCode, replay.Error));
        var json = JsonSerializer.Deserialize<JsonElement>(replay.Output);
        int CountOf(string field) => json.GetProperty(field).GetInt32();
        Assert.Equal((5000, 50, 0), (CountOf("requests"), CountOf("distinct"), CountOf("skippedLines")));
        Assert.Equal(
            """{"policy":"lru","capacity":50,"gets":5000,"hits":4950,"hitRatio":0.99,"byteHitRatio":0.99,"prefetches":0,"regret":50}""",
            JsonSerializer.Serialize(json.GetProperty("results")[3]));
        Assert.Contains("Expert followed by dec", await File.ReadAllTextAsync(page), StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_pipe_gives_a_table_and_shows_the_first_skipped_line()
    {
        var start = Cli.StartInfo(Cli.Program, ["replay", "-", "--entries", "1", "--policy", "belady"]);
        var replay = await Cli.RunAsync(start, "name,size\n[red],1\n,2\n[red],1\n"u8.ToArray());

        Assert.Equal(0, replay.ExitCode);
        Assert.Matches(@"belady\W+1\W+50\.00%", replay.Output);
        Assert.Equal("Skipped 1 line: no name. The first is line 3: ,2", replay.Error.Trim());
    }

    [Fact]
    public void Half_a_character_in_an_apps_file_is_refused_by_cause()
    {
        File.WriteAllText(_folder["apps.json"], """{ "\ud800": {} }""");

        var refusal = Assert.Throws<ReplayException>(() => AppsFile.Read(_folder["apps.json"]));
        Assert.Contains("half of a character", refusal.Message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("", "exactly one of --entries")]
    [InlineData("--entries 1,000", "'000' is not a whole number")]
    [InlineData("--memory 1MB", "--memory needs sizes")]
    [InlineData("--entries 1 --policy mru", "'mru' is not one of dec, lru")]
    [InlineData("--entries 1 --policy bsa", "needs --topology")]
    [InlineData("--entries 1 --selector hedge", "--selector works only with")]
    [InlineData("--entries 1 --optimize cost", "--optimize must be one of")]
    [InlineData("--entries 1 --apps TRACE --experts lru", "--experts works only without --apps")]
    [InlineData("--entries 1 --time-zone +01:00", "not \"+01:00\"")]
    [InlineData("--entries 1 --warmup 2", "leaves no gets")]
    [InlineData("--entries 1 --html TRACE", "would overwrite")]
    public async Task A_wrong_call_exits_with_2_and_names_the_cause(string flags, string cause)
    {
        var trace = Path.Combine(_folder.Path, "trace.txt");
        await File.WriteAllTextAsync(trace, "a\nb\n");

        var arguments = flags.Split(' ', StringSplitOptions.RemoveEmptyEntries).Select(flag => flag == "TRACE" ? trace : flag);
        var replay = await Cli.RunAsync(["replay", trace, .. arguments]);

        Assert.Equal((2, ""), (replay.ExitCode, replay.Output));
        Assert.Contains(cause, replay.Error, StringComparison.Ordinal);
    }
}
