using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Release;

/// <summary>Asks both programs what they offer. The new one may offer more.</summary>
public sealed partial class ReleaseSurfaceTests
{
    private static readonly string[] JsonRoutes =
        ["v1/status", "v1/training", "v1/apps", "v1/tokens", "v1/apps/trained/history", "v1/names?name=read", "v1/names/hottest"];

    [Fact]
    public async Task Every_command_flag_and_setting_is_still_there()
    {
        var released = await ReleasedBuild.ProgramAsync();
        var listed = (await RunAsync(released, "--help")).Split("Commands:")[1];
        string[] commands = [.. CommandLine().Matches(listed).Select(match => match.Value.Trim())];

        var before = await FlagsAsync(released, commands);
        var after = await FlagsAsync(Cli.Program, commands);

        Assert.Superset(new HashSet<string> { "serve --membership", "put --ttl", "replay --policy", "settings.memory" }, before);
        Assert.Empty(before.Except(after));
    }

    [Fact]
    public async Task Every_route_JSON_field_and_metric_is_still_there()
    {
        await using MixedGrid oldHub = new(), oldEdge = new();
        await Task.WhenAll(UseAsync(oldHub, hubIsReleased: true), UseAsync(oldEdge, hubIsReleased: false));

        HashSet<string> before = [.. await SurfaceAsync(oldHub.Hub), .. await SurfaceAsync(oldEdge.Edge)];

        HashSet<string> expected =
        [
            "route put /v1/content/{name} ttl",
            "v1/status.links[].roundTripMilliseconds Number",
            "v1/status.inboundLinks[].state String",
            "v1/training.rounds[].outcome String",
            "metric cachegrid_link_gets_total result",
            "metric cachegrid_tls_expiry_timestamp_seconds gauge",
        ];
        Assert.Superset(expected, before);

        // Some fields and metrics appear only after an interval of the node's own.
        await Eventually.TrueAsync(async () =>
        {
            var missing = before.Except([.. await SurfaceAsync(oldEdge.Hub), .. await SurfaceAsync(oldHub.Edge)]).ToList();
            Assert.True(missing.Count == 0, $"The new program lacks:\n{string.Join('\n', missing)}");
            return true;
        });
    }

    [GeneratedRegex(@"^  [a-z]+", RegexOptions.Multiline)]
    private static partial Regex CommandLine();

    /// <summary>A flag or its alias where the help defines it, and not where another flag's description mentions it.</summary>
    [GeneratedRegex(@"(?<=^  (-\S+, )*)-[\w?-]+", RegexOptions.Multiline)]
    private static partial Regex Flag();

    /// <summary>A metric with its type, or with the names of its labels.</summary>
    [GeneratedRegex(@"(?m)^# TYPE (?<name>cachegrid_\w+) (?<part>\w+)|^(?<name>cachegrid_\w+)\{((?<part>\w+)=""[^""]*"",?)+")]
    private static partial Regex Metric();

    private static async Task<string> RunAsync(string program, params string[] arguments)
    {
        var result = await Cli.RunAsync(Cli.StartInfo(program, arguments));
        Assert.True(result.ExitCode == 0, result.Error);
        return result.Output;
    }

    private static async Task<HashSet<string>> FlagsAsync(string program, string[] commands)
    {
        var flags = new HashSet<string>();
        foreach (var command in commands)
        {
            flags.UnionWith(Flag().Matches(await RunAsync(program, command, "--help")).Select(flag => $"{command} {flag.Value}"));
        }

        flags.UnionWith(Fields("settings", JsonNode.Parse(await RunAsync(program, "serve", "--check"))));
        return flags;
    }

    /// <summary>Does what makes the optional fields and metrics appear.</summary>
    private static async Task UseAsync(MixedGrid grid, bool hubIsReleased)
    {
        using var origin = new ScriptedOrigin((_, _) => Task.FromResult(ScriptedOrigin.Reply(200, "loaded")));
        await grid.StartAsync(hubIsReleased, secured: true);
        await grid.Edge.PutAppAsync("web", $$"""{ "prefix": "web/", "origin": "{{origin.Url}}", "prefetch": "patterns" }""");
        await grid.Edge.IssueAsync(new { name = "till", apps = new { web = "read" } });
        await grid.Hub.PutAsync("read", "1", "?ttl=3600");
        await grid.Edge.CopyAsync("read", "1");
        await grid.Edge.CopyAsync("web/page", "loaded");
        await grid.Edge.TrainAsync();
    }

    private static async Task<List<string>> SurfaceAsync(GridNode node)
    {
        var description = await node.JsonAsync("openapi/v1.json");
        var metrics = Metric().Matches(await node.Process.Client.GetStringAsync("metrics"));
        List<string> surface =
        [
            .. Routes(description),
            .. metrics.SelectMany(metric => metric.Groups["part"].Captures, (metric, part) => $"metric {metric.Groups["name"]} {part}"),
        ];
        foreach (var route in JsonRoutes)
        {
            surface.AddRange(Fields(route, await node.JsonAsync(route)));
        }

        return surface;
    }

    private static IEnumerable<string> Routes(JsonNode description) =>
        from path in description["paths"]!.AsObject()
        from method in path.Value!.AsObject()
        let parameters = method.Value!["parameters"]?.AsArray().Select(parameter => (string)parameter!["name"]!) ?? []
        let statuses = method.Value!["responses"]!.AsObject().Select(response => response.Key)
        from part in parameters.Concat(statuses)
        select $"route {method.Key} {path.Key} {part}";

    /// <summary>The path of every field, and the kind of each number and string. Whether a field is null is a matter of timing.</summary>
    private static IEnumerable<string> Fields(string path, JsonNode? node) => node switch
    {
        JsonObject fields => fields.SelectMany(field => Fields($"{path}.{field.Key}", field.Value)),
        JsonArray items => items.SelectMany(item => Fields($"{path}[]", item)).Append(path),
        JsonValue value when !value.TryGetValue<bool>(out _) => [path, $"{path} {value.GetValueKind()}"],
        _ => [path],
    };
}
