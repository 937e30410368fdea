using System.Net;
using System.Net.Sockets;
using System.Text.Json.Nodes;
using CacheGrid.Server.Tests.Http;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Commands;

public sealed class ServeTests
{
    private static readonly string[] AnyPorts =
        ["--http", "127.0.0.1:0", "--resp", "0", "--gateway", "localhost:0", "--silo", "127.0.0.1:0"];

    [Fact]
    public async Task Flags_beat_variables_which_beat_the_file_and_a_good_run_logs_nothing()
    {
        using var folder = new TempFolder();
        await File.WriteAllTextAsync(folder["s.json"], """{ "site": "file", "memory": "8MB", "node": "from-file" }""");
        var environment = new Dictionary<string, string>
        {
            ["CACHEGRID_CONFIG"] = folder["s.json"],
            ["CACHEGRID_SITE"] = "variable",
            ["CACHEGRID_MEMORY"] = "16MiB",
            ["CACHEGRID_MEMBERSHIP"] = "",
            ["CACHEGRID_TOKEN"] = "for-the-other-commands",
            ["CACHEGRID_SERVICE_HOST"] = "127.0.0.9",
            ["CACHEGRID_SERVICE_PORT_HTTP"] = "7400",
            ["CACHEGRID_PORT"] = "tcp://127.0.0.9:7400",
            ["CACHEGRID_HUB_PORT_7400_TCP_ADDR"] = "127.0.0.9",
        };
        await using var node = await NodeProcess.StartAsync(environment, ["--site", "flag", .. AnyPorts]);

        var status = (await node.Client.CallAsync("GET", "/v1/status")).Json;

        var self = status["nodes"]![0]!;
        Assert.Equal(("flag", 16 << 20, "from-file"), ((string?)status["site"], (int)self["memoryBytes"]!, (string?)self["name"]));
        Assert.Equal(200, (await node.Client.CallAsync("GET", "/readyz")).Status);
        foreach (var address in new[] { node.Resp, node.Gateway, node.Silo })
        {
            using var client = new TcpClient();
            await client.ConnectAsync(address);
        }

        Assert.Equal(0, await node.StopAsync());
        Assert.Equal(5, node.Output.Split('\n', StringSplitOptions.RemoveEmptyEntries).Length);
    }

    [Fact]
    public async Task A_changed_file_changes_the_apps_and_a_broken_one_does_not()
    {
        using var folder = new TempFolder();
        await File.WriteAllTextAsync(folder["s.json"], "{}");
        await using var node = await NodeProcess.StartAsync("--config", folder["s.json"]);

        await File.WriteAllTextAsync(folder["s.json"], """{ "memory": "8MB", "apps": { "added": { "prefix": "a/" } } }""");
        await Eventually.TrueAsync(() => node.Output.Contains("at the next start", StringComparison.Ordinal));
        await File.WriteAllTextAsync(folder["s.json"], """{ "apps": { "other": { "prefx": "a/" } } }""");
        await Eventually.TrueAsync(() => node.Output.Contains("'prefx'", StringComparison.Ordinal));

        Assert.Equal(["added", "default"], (await node.Client.CallAsync("GET", "/v1/apps")).Json.AsObject().Select(app => app.Key));
    }

    [Fact]
    public async Task A_check_prints_the_settings_without_their_secrets()
    {
        var sample = Path.Combine(AppContext.BaseDirectory, "Samples", "settings-v1.json");

        var run = await Cli.RunAsync("serve", "--check", "--config", sample, "--link", "hub=127.0.0.1:1,token=link-token");

        var shown = JsonNode.Parse(run.Output)!;
        Assert.Equal((0, "shop-12"), (run.ExitCode, (string?)shown["site"]));
        Assert.Equal((true, "hub"), ((bool)shown["hasAdminToken"]!, (string?)shown["linkedSites"]![0]));
        Assert.DoesNotContain("-token", run.Output, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("serve --check --membership nonsense", "PostgreSQL connection string")]
    [InlineData("serve --check --membership Host=127.0.0.1 --silo 0.0.0.0:0 --insecure", "--advertise")]
    [InlineData("serve --check --resp 7400", "--http and --resp both use port 7400")]
    [InlineData("demo --port 70000", "--port must be")]
    public async Task What_could_not_start_is_refused_before_it_opens_anything(string call, string cause)
    {
        var run = await Cli.RunAsync(call.Split(' '));

        Assert.Equal((2, ""), (run.ExitCode, run.Output));
        Assert.Contains(cause, run.Error, StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_node_that_waits_for_its_database_is_alive_but_not_ready_and_can_be_stopped()
    {
        await using var node = NodeProcess.Launch("--membership", $"Host=127.0.0.1;Port={FreePort.Next()};Username=nobody");

        await Eventually.TrueAsync(async () => (await node.Client.CallAsync("GET", "/healthz")).Status == 200);

        (await node.Client.CallAsync("GET", "/readyz")).AssertProblem(HttpStatusCode.ServiceUnavailable, "starting");
        Assert.Equal(0, await node.StopAsync());
    }

    [Theory]
    [InlineData("--memroy 8MB", "--memroy")]
    [InlineData("--admin-token secret", "--admin-token")]
    [InlineData("--memory 8XB", "--memory must be")]
    [InlineData("--config absent.json", "absent.json")]
    [InlineData("--link nowhere", "SITE=CONNECTION")]
    [InlineData("--tls-certificate absent.pem", "absent.pem")]
    [InlineData("CACHEGRID_MEMROY=8MB", "CACHEGRID_MEMORY")]
    [InlineData("CACHEGRID_ADMIN_TOKEN=secret CACHEGRID_ADMIN_TOKEN_FILE=token", "both give the admin token")]
    public async Task A_wrong_call_is_named_in_a_line_or_two(string mistake, string cause)
    {
        var isVariable = mistake.StartsWith("CACHEGRID_", StringComparison.Ordinal);
        var start = Cli.StartInfo(Cli.Program, ["serve", .. AnyPorts, .. isVariable ? [] : mistake.Split(' ')]);
        foreach (var variable in isVariable ? mistake.Split(' ') : [])
        {
            start.Environment[variable.Split('=')[0]] = variable.Split('=')[1];
        }

        var run = await Cli.RunAsync(start);

        Assert.Contains(cause, run.Error, StringComparison.Ordinal);
        Assert.DoesNotContain("secret", run.Error, StringComparison.Ordinal);
        Assert.Equal((2, ""), (run.ExitCode, run.Output));
        Assert.InRange(run.Error.Count(letter => letter == '\n'), 1, 2);
    }

    [Theory]
    [InlineData("--http")]
    [InlineData("--resp")]
    [InlineData("--gateway")]
    [InlineData("--silo")]
    public async Task A_port_in_use_is_named(string flag)
    {
        using var taken = new TcpListener(IPAddress.Loopback, 0);
        taken.Start();

        var run = await ServeWithAsync(flag, $"{taken.LocalEndpoint}");

        Assert.Equal(1, run.ExitCode);
        var port = ((IPEndPoint)taken.LocalEndpoint).Port;
        Assert.Contains($"{flag} {taken.LocalEndpoint}: port {port} is already in use", run.Error, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("--http", "0.0.0.0:0")]
    [InlineData("--resp", "0.0.0.0:0")]
    [InlineData("--gateway", "[::]:0")]
    [InlineData("--silo", "0.0.0.0:0")]
    public async Task No_port_opens_to_the_network_without_a_token(string flag, string address)
    {
        var run = await ServeWithAsync(flag, address);

        Assert.Equal(2, run.ExitCode);
        Assert.Matches($"adminToken.*{flag}.*--insecure", run.Error);
    }

    private static Task<CliResult> ServeWithAsync(string flag, string address)
    {
        string[] arguments = [.. AnyPorts];
        arguments[Array.IndexOf(arguments, flag) + 1] = address;
        return Cli.RunAsync(["serve", .. arguments]);
    }
}
