using System.Globalization;
using System.Net;
using System.Net.Sockets;
using System.Text.RegularExpressions;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Clients;
using CacheGrid.Contracts.Connections;
using CacheGrid.Server.Tests.Http;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Transport;

/// <summary>A gateway client that asks for 480 MB and reads none of it.</summary>
public sealed class GatewayReplyTests
{
    private const int ValueBytes = 4 << 20;
    private const int Gets = 120;
    private const long Memory = 64 << 20;

    [Fact]
    public async Task Its_calls_wait_until_it_reads_and_are_then_all_answered()
    {
        await using var node = await NodeProcess.StartAsync("--memory", $"{Memory}");
        await node.Client.CallAsync("PUT", "/v1/content/web/large", new byte[ValueBytes]);
        using var valve = new Valve(node.Gateway);
        await using var session = await valve.ConnectAsync();

        valve.Shut();
        var gets = GetAll(session.GetGrain<IClientGrain>().ExecuteAsync);

        Assert.InRange(await SteadyHitsAsync(node), 1, 20);
        Assert.InRange(node.PeakResidentBytes, 1, Memory + (200 << 20));
        Assert.Equal(ValueBytes, (await node.Client.CallAsync("GET", "/v1/content/web/large")).Body.Length);
        valve.Open();
        Assert.All(await Task.WhenAll(gets), length => Assert.Equal(ValueBytes, length));
    }

    [Fact]
    public async Task A_burst_of_calls_that_run_side_by_side_is_paced()
    {
        await using var node = await NodeProcess.StartAsync("--memory", $"{Memory}");
        await node.Client.CallAsync("PUT", "/v1/content/web/large", new byte[ValueBytes]);
        using var valve = new Valve(node.Gateway);
        await using var session = await valve.ConnectAsync();

        // The router answers from the thread pool, so a call starts before the reply to the last one is counted.
        valve.Shut();
        _ = GetAll(session.Router.ExecuteAsync);
        var hits = await SteadyHitsAsync(node);

        Assert.InRange(hits, 1, Gets / 2);
        Assert.InRange(hits - await MetricAsync(node, "cachegrid_dropped_work_total"), 1, 35);
    }

    [Fact]
    public async Task Replies_to_calls_already_under_way_are_dropped_past_the_limit_and_counted()
    {
        var mayAnswer = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        using var origin = new ScriptedOrigin(async (_, _) =>
        {
            await mayAnswer.Task;
            return ScriptedOrigin.Reply(200, new string('x', ValueBytes), "Cache-Control: max-age=600");
        });
        var apps = $$"""{ "web": { "prefix": "web/", "origin": "{{origin.Url}}" } }""";
        await using var node = await NodeProcess.StartAsync(new Dictionary<string, string> { ["CACHEGRID_APPS"] = apps });
        using var valve = new Valve(node.Gateway);
        await using var session = await valve.ConnectAsync();

        valve.Shut();
        var gets = GetAll(session.Router.ExecuteAsync);
        await Eventually.TrueAsync(async () => await MetricAsync(node, "cachegrid_app_misses_total") >= Gets);
        mayAnswer.SetResult();

        await Eventually.TrueAsync(async () => await MetricAsync(node, "cachegrid_dropped_work_total") >= Gets - 35);
        await Eventually.TrueAsync(() => node.Output.Contains("not reading its replies", StringComparison.Ordinal));
        valve.Open();
        await Eventually.TrueAsync(() => gets.All(get => get.IsCompleted));
        Assert.InRange(gets.Count(get => get.IsCompletedSuccessfully), 1, 35);
        Assert.All(gets.Where(get => get.IsFaulted), get => Assert.IsType<GatewayTooBusyException>(get.Exception!.InnerException));
        Assert.Equal(ValueBytes, await GetLengthAsync(session.Router.ExecuteAsync));
    }

    private static Task<int>[] GetAll(Func<Operation[], Task<Outcome[]>> run) =>
        [.. Enumerable.Range(0, Gets).Select(_ => GetLengthAsync(run))];

    private static async Task<int> GetLengthAsync(Func<Operation[], Task<Outcome[]>> run) =>
        (await run([new Operation { Name = [.. "web/large"u8] }]))[0].Value!.Length;

    /// <summary>How many gets the node has run, once it runs no more.</summary>
    private static async Task<double> SteadyHitsAsync(NodeProcess node)
    {
        var (hits, steadyPolls) = (0.0, 0);
        await Eventually.TrueAsync(async () =>
        {
            var now = await MetricAsync(node, "cachegrid_app_hits_total");
            (hits, steadyPolls) = (now, now > 0 && now == hits ? steadyPolls + 1 : 0);
            return steadyPolls == 20;
        });
        return hits;
    }

    /// <summary>The sum of a metric's series.</summary>
    private static async Task<double> MetricAsync(NodeProcess node, string name) => Regex
        .Matches(await node.Client.GetStringAsync("metrics"), $@"^{name}\S* (\S+)", RegexOptions.Multiline)
        .Sum(series => double.Parse(series.Groups[1].Value, CultureInfo.InvariantCulture));

    /// <summary>Relays one connection. While it is shut, calls still reach the node, and its replies are left unread.</summary>
    private sealed class Valve(IPEndPoint gateway) : IDisposable
    {
        private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
        private readonly TcpClient _toNode = new() { ReceiveBufferSize = 256 << 10 };
        private volatile TaskCompletionSource? _shut;

        public async Task<GatewaySession> ConnectAsync()
        {
            _listener.Start();
            _ = RelayAsync();
            var options = new GatewayOptions(ConnectionString.Parse($"{_listener.LocalEndpoint}"));
            var dialler = new SocketDialler(TimeProvider.System, Random.Shared);
            var connection = await dialler.DialAsync(options with { CallTimeout = TimeSpan.FromMinutes(2) }, new Traffic(), default);
            var session = new GatewaySession(connection, TimeProvider.System);
            await session.StartAsync(default);
            return session;
        }

        public void Shut() => _shut = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public void Open() => _shut!.SetResult();

        public void Dispose()
        {
            _listener.Dispose();
            _toNode.Dispose();
        }

        private async Task RelayAsync()
        {
            using var toClient = await _listener.AcceptTcpClientAsync();
            await _toNode.ConnectAsync(gateway);
            var (client, node, buffer) = (toClient.GetStream(), _toNode.GetStream(), new byte[256 << 10]);
            _ = client.CopyToAsync(node);
            while (await node.ReadAsync(buffer) is > 0 and var length)
            {
                await (_shut?.Task ?? Task.CompletedTask);
                await client.WriteAsync(buffer.AsMemory(0, length));
            }
        }
    }
}
