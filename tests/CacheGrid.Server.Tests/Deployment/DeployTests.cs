using System.Globalization;
using System.Text.Json;
using System.Text.RegularExpressions;
using CacheGrid.Testing;
using YamlDotNet.Core;
using YamlDotNet.Serialization;

namespace CacheGrid.Server.Tests.Deployment;

public sealed partial class DeployTests
{
    [Fact]
    public async Task The_compose_file_starts_a_hub_and_two_edges_that_share_entries()
    {
        await using var database = await PostgresProcess.StartAsync();
        await using var hosts = new StandInHosts();
        await PostgresProcess.QueryAsync(database.ConnectionString, "CREATE DATABASE cachegrid");
        var text = Variable().Replace(File.ReadAllText(Repository.PathOf("deploy/compose.yaml")), StandInHosts.AdminToken)
            .Replace("Host=postgres", $"Host={database.EndPoint}")
            .Replace("hub:7401", $"{hosts.AddressOf("hub")}:7401")
            .Replace("--advertise, hub", $"--advertise, {hosts.AddressOf("hub")}");
        var yaml = new DeserializerBuilder().Build().Deserialize(new MergingParser(new Parser(new StringReader(text))));
        var services = JsonSerializer.SerializeToElement(yaml).GetProperty("services");
        Assert.Single(services.EnumerateObject(), service => service.Value.TryGetProperty("build", out _));

        var nodes = await Task.WhenAll(services.EnumerateObject().Where(service => service.Name != "postgres").Select(service =>
        {
            var command = service.Value.GetProperty("command").Deserialize<List<string>>()!;
            var environment = service.Value.GetProperty("environment").Deserialize<Dictionary<string, string>>()!;
            var limit = Megabytes(service.Value.GetProperty("mem_limit").GetString()!);
            StandInHosts.AssertFits(command[command.IndexOf("--memory") + 1], limit);
            return hosts.StartAsync(service.Name, command, StandInHosts.ImageEnvironment().Concat(environment).ToDictionary());
        }));

        await StandInHosts.AssertLinkedAsync(nodes[0], nodes[1]);
        await StandInHosts.AssertLinkedAsync(nodes[0], nodes[2]);
    }

    [Fact]
    public async Task The_unit_starts_a_node_that_comes_back_warm_and_has_the_metrics_that_the_alerts_read()
    {
        await using var hosts = new StandInHosts();
        using var authority = new TestAuthority();
        var unit = File.ReadAllLines(Repository.PathOf("deploy/cachegrid.service"))
            .Select(line => line.Split('=', 2))
            .ToLookup(pair => pair[0], pair => pair[^1]);
        var settings = File.ReadAllText(Repository.PathOf("deploy/settings.json"));
        StandInHosts.AssertFits(JsonElement.Parse(settings).GetProperty("memory").GetString()!, Megabytes(unit["MemoryMax"].Single()));
        hosts.WriteFile("box", "/etc/cachegrid/settings.json", settings);
        var secrets = new Dictionary<string, string>
        {
            ["CACHEGRID_ADMIN_TOKEN"] = StandInHosts.AdminToken,
            ["CACHEGRID_LINK"] = $"hub={FreePort.NextEndPoint()},token=none,tls=true",
            ["CACHEGRID_TLS_CERTIFICATE"] = authority.CertificateFile,
            ["CACHEGRID_TLS_KEY"] = authority.KeyFile,
        };

        var node = await hosts.StartAsync("box", unit["ExecStart"].Single().Split(' ').Skip(1), secrets);
        await StandInHosts.CurlAsync(node, "v1/content/kept", "-X", "PUT", "-d", "21.5");
        await node.RestartAsync();

        Assert.Equal("21.5", await StandInHosts.CurlAsync(node, "v1/content/kept"));
        var app = $$"""{ "prefix": "web/", "origin": "http://{{FreePort.NextEndPoint()}}/" }""";
        await StandInHosts.CurlAsync(node, "v1/apps/web", "-X", "PUT", "-d", app);
        var metrics = await StandInHosts.CurlAsync(node, "metrics");
        var rules = Repository.PathOf("deploy/alerts.yaml");
        Assert.Equal(0, (await Cli.RunAsync(Cli.StartInfo("promtool", ["check", "rules", rules]))).ExitCode);
        Assert.All(Metric().Matches(File.ReadAllText(rules)), used => Assert.Contains($"# TYPE {used.Value} ", metrics));
    }

    private static long Megabytes(string limit) => long.Parse(limit.TrimEnd('m', 'M'), CultureInfo.InvariantCulture) << 20;

    [GeneratedRegex(@"\$\{[^}]*\}")]
    private static partial Regex Variable();

    [GeneratedRegex(@"cachegrid_\w+")]
    private static partial Regex Metric();
}
