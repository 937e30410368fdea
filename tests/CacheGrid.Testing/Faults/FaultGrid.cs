using System.Text.Json.Nodes;
using CacheGrid.Contracts;
using CacheGrid.Testing.Sites;

namespace CacheGrid.Testing.Faults;

/// <summary>A hub of three or four nodes, an edge of one node that links to it, and a slow origin that both load from.</summary>
internal sealed class FaultGrid : IAsyncDisposable
{
    public const string HubName = "hub";
    public const string EdgeName = "edge";
    public const string LoadedApp = "loaded";
    public const long MemoryBytes = 16 << 20;

    private readonly Dictionary<string, FaultRelay> _gateways =
        NodeNames.ToDictionary(name => name, _ => new FaultRelay(FreePort.NextEndPoint()));
    private readonly TempFolder _edgeFolder = new();
    private readonly ScriptedOrigin _origin;

    /// <param name="database">The connection string of an empty database.</param>
    /// <param name="changeApps">May change the apps that both sites start with.</param>
    public FaultGrid(string database, Action<JsonObject>? changeApps = null)
    {
        _origin = new ScriptedOrigin(AnswerAsync);
        Hub = new TestSite(database, faulty: true, "--site", HubName, "--memory", $"{MemoryBytes}");
        var apps = new JsonObject { [LoadedApp] = new JsonObject { ["prefix"] = Workload.LoadedPrefix, ["origin"] = _origin.Url } };
        changeApps?.Invoke(apps);
        Hub.Environment["CACHEGRID_APPS"] = apps.ToJsonString();
    }

    public static string[] NodeNames { get; } = ["a", "b", "c", "d"];

    public History History { get; } = new();

    /// <summary>A node of the hub whose process no fault of one node ends.</summary>
    public string? Spared { get; init; }

    /// <summary>How long all is left well after each fault.</summary>
    public int CalmMilliseconds { get; init; } = FaultRun.SpreadMilliseconds + 700;

    public TestSite Hub { get; }

    public NodeProcess Edge { get; private set; } = null!;

    public string EdgeFolder => _edgeFolder.Path;

    public string Output => $"{Hub.Output}--- {EdgeName}\n{Edge?.Output}";

    /// <summary>The latest process of one of <see cref="NodeNames"/>, or of <see cref="EdgeName"/>.</summary>
    public NodeProcess this[string node] => node == EdgeName ? Edge : Hub[node];

    public async Task StartAsync(params string[] edgeArguments)
    {
        await StartNodesAsync(NodeNames[..3]);
        var link = $"{HubName}={string.Join(',', _gateways.Values)}";
        string[] arguments = ["--site", EdgeName, "--memory", $"{MemoryBytes}", "--data", EdgeFolder, "--link", link, .. edgeArguments];
        Edge = await NodeProcess.StartAsync(Hub.Environment, arguments);
    }

    public Task StartNodesAsync(string[] names, bool newAddress = true) => Task.WhenAll(names.Select(async name =>
    {
        var node = Hub.Launch(name, newAddress);
        await node.WaitUntilReadyAsync();
        _gateways[name].Target = node.Gateway;
    }));

    public RecordingClient Connect(string node) => new(History, node == EdgeName ? EdgeName : HubName, node, () => this[node]);

    public void ChangeLink(Action<FaultRelay> change) => _gateways.Values.ToList().ForEach(change);

    public async Task WaitUntilWholeAsync()
    {
        await Hub.WaitUntilWholeAsync();
        await Eventually.TrueAsync(
            async () => (await TestSite.StatusAsync(Edge)).Links is [{ State: LinkStatus.Up }], what: "the edge's link is up");
    }

    public async ValueTask DisposeAsync()
    {
        if (Edge is not null)
        {
            await Edge.DisposeAsync();
        }

        await Hub.DisposeAsync();
        foreach (var gateway in _gateways.Values)
        {
            await gateway.DisposeAsync();
        }

        _origin.Dispose();
        _edgeFolder.Dispose();
    }

    // The reply is slow, so that many writes fall between a load's start and its end.
    private async Task<string> AnswerAsync(string request, int number)
    {
        var (now, value) = (History.Now, $"load-{number}");
        var name = Workload.LoadedPrefix + request.Split(' ')[1][1..];
        History.Calls.Enqueue(new Call(CallKind.Load, Outcome.Origin, name, now, now) { Value = value });
        await Task.Delay(number * 37 % 150);
        return ScriptedOrigin.Reply(200, value);
    }
}
