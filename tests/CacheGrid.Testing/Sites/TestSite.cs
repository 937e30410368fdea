using System.Collections.Concurrent;
using System.Net;
using System.Net.Http.Json;
using CacheGrid.Contracts;
using Npgsql;

namespace CacheGrid.Testing.Sites;

/// <summary>
/// A site of real nodes on one database. A node is known by its name, and keeps its data folder from one start to the next.
/// </summary>
internal sealed class TestSite : IAsyncDisposable
{
    private readonly ConcurrentDictionary<string, NodeProcess> _nodes = new();
    private readonly ConcurrentQueue<(string Name, NodeProcess Process)> _launched = new();
    private readonly ConcurrentDictionary<string, string[]> _addresses = new();
    private readonly TempFolder _folder = new();
    private readonly NpgsqlConnectionStringBuilder _database;
    private readonly string[] _arguments;

    /// <param name="database">A connection string.</param>
    /// <param name="faulty">Whether the nodes talk through <see cref="Network"/>, which costs speed.</param>
    /// <param name="arguments">For every node's <c>serve</c>.</param>
    public TestSite(string database, bool faulty, params string[] arguments)
    {
        (_database, _arguments) = (new NpgsqlConnectionStringBuilder(database), arguments);
        var server = new IPEndPoint(IPAddress.Parse(_database.Host!), _database.Port);
        Network = faulty ? new SiteNetwork(server, () => _nodes.Select(node => (node.Key, node.Value.Id))) : null;
    }

    public SiteNetwork? Network { get; }

    public Dictionary<string, string> Environment { get; } = [];

    /// <summary>What the nodes that are started from now on run.</summary>
    public string Program { get; set; } = Cli.Program;

    /// <summary>The names of the nodes whose processes exist, in order.</summary>
    public string[] Running => [.. _nodes.Where(node => !node.Value.HasExited).Select(node => node.Key).Order(StringComparer.Ordinal)];

    /// <summary>What every process so far has printed.</summary>
    public string Output => string.Concat(_launched.Select(node => $"--- {node.Name}\n{node.Process.Output}"));

    /// <summary>The latest process of that name.</summary>
    public NodeProcess this[string name] => _nodes[name];

    public static async Task<SiteStatus> StatusAsync(NodeProcess node) => (await node.Client.GetFromJsonAsync<SiteStatus>("v1/status"))!;

    public string FolderOf(string name) => _folder[name];

    /// <summary>Starts a node without waiting for it.</summary>
    public NodeProcess Launch(string name, bool newAddress = true)
    {
        if (newAddress || !_addresses.TryGetValue(name, out var address))
        {
            var silo = FreePort.NextEndPoint();
            _addresses[name] = address = ["--silo", silo.ToString(), "--advertise", (Network?.FrontOf(name, silo) ?? silo).ToString()];
        }

        var database = Network is null
            ? _database.ConnectionString
            : PostgresProcess.ConnectionStringFor(_database.Database!, Network.DatabaseFor(name));
        string[] arguments = ["--node", name, "--data", FolderOf(name), "--membership", database, .. address, .. _arguments];
        var node = NodeProcess.LaunchProgram(Program, Environment, arguments);
        _launched.Enqueue((name, _nodes[name] = node));
        return node;
    }

    /// <summary>Starts nodes together on new addresses, and returns when all are ready.</summary>
    public Task StartAsync(params string[] names) => Task.WhenAll(names.Select(name => Launch(name).WaitUntilReadyAsync()));

    /// <summary>Waits until every running node sees just the running nodes, all active, and they all take a write.</summary>
    public Task WaitUntilWholeAsync() => Eventually.TrueAsync(
        async () =>
        {
            var names = Running;
            foreach (var node in names.Select(name => _nodes[name]))
            {
                var seen = (await StatusAsync(node)).Nodes;
                var areAllActive = Array.TrueForAll(seen, other => other.State == NodeStatus.Active);
                if (!areAllActive || !seen.Select(other => other.Name).SequenceEqual(names))
                {
                    return false;
                }
            }

            using var client = new RespClient(_nodes[names[0]].Resp);
            return !client.Call(["DEL", .. Enumerable.Range(0, 64).Select(number => $"probe/{number}")]).IsError;
        },
        TimeSpan.FromSeconds(120),
        "the site is whole");

    public async ValueTask DisposeAsync()
    {
        foreach (var (_, process) in _launched)
        {
            await process.DisposeAsync();
        }

        if (Network is not null)
        {
            await Network.DisposeAsync();
        }

        _folder.Dispose();
    }
}
