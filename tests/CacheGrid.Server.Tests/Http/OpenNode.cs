using System.Text.Json;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Http;

/// <summary>A node with no token, shared by the tests that each keep to names of their own.</summary>
[CollectionDefinition(nameof(OpenNode))]
public sealed class OpenNode : ICollectionFixture<OpenNode>, IAsyncLifetime
{
    internal const int MaxValueBytes = 8 << 20;

    internal ScriptedOrigin Origin { get; } = new((head, _) => Task.FromResult(head.Split(' ')[1] switch
    {
        "/broken" => ScriptedOrigin.Reply(500),
        "/private" => ScriptedOrigin.Reply(200, "mine", "Cache-Control: no-store"),
        "/large" => ScriptedOrigin.Reply(200, new string('x', 300_000), "Cache-Control: max-age=600"),
        _ => ScriptedOrigin.Reply(200, "loaded", "Content-Type: text/plain", "Cache-Control: max-age=600", "Age: 100"),
    }));

    internal NodeProcess Node { get; private set; } = null!;

    public async Task InitializeAsync()
    {
        var apps = JsonSerializer.Serialize(new { web = new { prefix = "web/", origin = Origin.Url } });
        Node = await NodeProcess.StartAsync(
            new Dictionary<string, string> { ["CACHEGRID_APPS"] = apps },
            ["--site", "shop", "--memory", "32MB", "--allowed-host", "cache.test"]);
    }

    public async Task DisposeAsync()
    {
        await Node.DisposeAsync();
        Origin.Dispose();
    }
}
