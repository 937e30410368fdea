using System.Text;
using CacheGrid.Server.Tests.Http;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Commands;

[Collection(nameof(OpenNode))]
public sealed class RemoteCommandTests(OpenNode shared)
{
    private readonly HttpClient _client = shared.Node.Client;

    [Theory]
    [InlineData("cli/%2F%+?#&= //../é日")]
    [InlineData("..")]
    [InlineData("@cli")]
    public async Task A_name_means_the_same_entry_as_over_HTTP(string name)
    {
        var (path, value) = (Api.PathOf(Encoding.UTF8.GetBytes(name)), Api.RandomBytes(100_000));

        Assert.Equal(0, (await RunAsync(["put", name], value)).ExitCode);
        Assert.Equal(value, (await _client.CallAsync("GET", path)).Body);
        Assert.Equal(value, (await RunAsync(["get", name])).OutputBytes);
        Assert.Equal(0, (await RunAsync(["delete", name])).ExitCode);
        Assert.Equal(404, (await _client.CallAsync("GET", path)).Status);
    }

    [Fact]
    public async Task A_name_that_is_not_text_keeps_its_bytes()
    {
        await _client.PutTextAsync("/v1/content/cli/%FF%E9", "raw");

        const string Script = """ "$0" get "$(printf 'cli/\377\351')" --url "$1" """;
        var run = await Cli.RunAsync(Cli.StartInfo("sh", ["-c", Script, Cli.Program, $"{shared.Node.Url}"]));

        Assert.Equal("raw", run.Output);
    }

    [Fact]
    public async Task A_file_is_put_with_its_type_and_lifetime_and_deleted_by_prefix()
    {
        using var folder = new TempFolder();
        await File.WriteAllTextAsync(folder["a.json"], "{}");

        await RunAsync(["put", "cli-files/a", folder["a.json"], "--ttl", "600"]);

        var hit = await _client.CallAsync("GET", "/v1/content/cli-files/a");
        Assert.Equal(("{}", "application/json"), (hit.Text, hit["Content-Type"]));
        Assert.Contains("ttl=", hit["Cache-Status"], StringComparison.Ordinal);
        await RunAsync(["delete", "--prefix", "cli-files/"]);
        var miss = await RunAsync(["get", "cli-files/a"]);
        Assert.Equal((1, ""), (miss.ExitCode, miss.Output));
    }

    [Fact]
    public async Task Status_shows_the_site_and_each_app_with_its_expert()
    {
        var run = await RunAsync(["status"]);

        Assert.StartsWith("Site shop\n", run.Output, StringComparison.Ordinal);
        Assert.Matches(@"APP .* EXPERT\n(.*\n)*default +\d+ +\d+ .* [a-z][\w-]*\n", run.Output);
    }

    [Theory]
    [InlineData("get", "get")]
    [InlineData("get --bogus", "--bogus")]
    [InlineData("put cli-wrong absent.txt", "absent.txt")]
    [InlineData("put cli-wrong --ttl soon", "'soon'")]
    public async Task A_wrong_call_has_status_2(string arguments, string cause)
    {
        var run = await RunAsync(arguments.Split(' '));

        Assert.Equal(2, run.ExitCode);
        Assert.Contains(cause, run.Error, StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_refused_value_or_an_absent_node_has_status_1()
    {
        var large = await RunAsync(["put", "cli-large"], new byte[OpenNode.MaxValueBytes + 1]);
        var absent = await Cli.RunAsync("status", "--url", $"{FreePort.NextEndPoint()}");

        Assert.Equal((1, 1), (large.ExitCode, absent.ExitCode));
        Assert.Contains("8 MB", large.Error, StringComparison.Ordinal);
        Assert.Contains("Is it running", absent.Error, StringComparison.Ordinal);
    }

    private Task<CliResult> RunAsync(string[] arguments, byte[]? input = null)
    {
        var start = Cli.StartInfo(Cli.Program, arguments);
        start.Environment["CACHEGRID_URL"] = $"{shared.Node.Url}";
        return Cli.RunAsync(start, input);
    }
}
