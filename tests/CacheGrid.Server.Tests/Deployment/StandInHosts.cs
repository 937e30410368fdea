using System.Net;
using CacheGrid.Engine.Memory;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Deployment;

/// <summary>
/// Runs what a deployment file would run, as plain processes. Each host gets a loopback address of its own in place of
/// 0.0.0.0, so it keeps its real ports, and a folder of its own in place of its root.
/// </summary>
internal sealed class StandInHosts : IAsyncDisposable
{
    public const string AdminToken = "deployment-test-token";

    /// <summary>What a process may use beyond <c>--memory</c>.</summary>
    private const long Headroom = 200 << 20;

    private static readonly string[] Dockerfile = File.ReadAllLines(Repository.PathOf("deploy/Dockerfile"));
    private static readonly string[] Roots = ["/data", "/tls/", "/hub-ca/", "/etc/cachegrid/", "/var/lib/cachegrid"];

    private readonly TempFolder _folder = new();
    private readonly string _network = $"127.{Random.Shared.Next(1, 255)}.{Random.Shared.Next(255)}.";
    private readonly List<string> _hosts = [];
    private readonly List<NodeProcess> _nodes = [];

    public static Dictionary<string, string> ImageEnvironment() =>
        Dockerfile.Where(line => line.StartsWith("ENV ", StringComparison.Ordinal))
            .Select(line => line[4..].Split('=', 2))
            .ToDictionary(pair => pair[0], pair => pair[1]);

    public static void AssertFits(string memory, long limitBytes)
    {
        Assert.True(ByteSize.TryParse(memory, out var bytes));
        Assert.InRange(limitBytes, bytes + Headroom, bytes + (2 * Headroom));
    }

    /// <summary>Writes through one site, reads through another, and sees a delete reach it.</summary>
    public static async Task AssertLinkedAsync(NodeProcess writer, NodeProcess reader)
    {
        using var near = new HttpClient { BaseAddress = reader.Url, DefaultRequestHeaders = { Authorization = new("Bearer", AdminToken) } };
        Assert.Equal(HttpStatusCode.Unauthorized, (await reader.Client.GetAsync("v1/status")).StatusCode);
        await CurlAsync(writer, "v1/content/a", "-X", "PUT", "-d", "shared");
        await Eventually.TrueAsync(async () => await near.GetStringAsync("v1/content/a") == "shared");
        await CurlAsync(writer, "v1/content/a", "-X", "DELETE");
        await Eventually.TrueAsync(async () => (await near.GetAsync("v1/content/a")).StatusCode == HttpStatusCode.NotFound);
    }

    /// <summary>Like the kubelet, it does not check the certificate.</summary>
    public static async Task<string> CurlAsync(NodeProcess node, string path, params string[] options)
    {
        string[] arguments = ["-sSfk", "-H", $"Authorization: Bearer {AdminToken}", .. options, new Uri(node.Url, path).ToString()];
        var result = await Cli.RunAsync(Cli.StartInfo("curl", arguments));
        Assert.True(result.ExitCode == 0, result.Error);
        return result.Output;
    }

    public string AddressOf(string host)
    {
        if (!_hosts.Contains(host))
        {
            _hosts.Add(host);
        }

        return _network + (_hosts.IndexOf(host) + 1);
    }

    public void WriteFile(string host, string path, string text)
    {
        var file = new FileInfo(_folder[host] + path);
        file.Directory!.Create();
        File.WriteAllText(file.FullName, Localise(host, text));
    }

    /// <param name="arguments">Starting with <c>serve</c>.</param>
    public async Task<NodeProcess> StartAsync(string host, IEnumerable<string> arguments, IReadOnlyDictionary<string, string> environment)
    {
        Assert.Equal("serve", arguments.First());
        var node = NodeProcess.Launch(
            environment.ToDictionary(variable => variable.Key, variable => Localise(host, variable.Value)),
            [.. arguments.Skip(1).Select(argument => Localise(host, argument))]);
        _nodes.Add(node);
        await node.WaitUntilReadyAsync();
        return node;
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var node in _nodes)
        {
            await node.DisposeAsync();
        }

        _folder.Dispose();
    }

    private string Localise(string host, string text)
    {
        bool IsNamed(string root) => text.StartsWith(root, StringComparison.Ordinal) || text.Contains("=" + root, StringComparison.Ordinal);
        return Roots.FirstOrDefault(IsNamed) is { } found
            ? text.Replace(found, _folder[host] + found, StringComparison.Ordinal)
            : text.Replace("0.0.0.0", AddressOf(host), StringComparison.Ordinal);
    }
}
