using System.Globalization;
using System.Net.Sockets;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Resp;

public sealed class SlowClientTests : IAsyncLifetime
{
    private const long Memory = 32 << 20;
    private const long Allowed = Memory + (200 << 20);

    private readonly List<Socket> _sockets = [];
    private NodeProcess _node = null!;

    public async Task InitializeAsync() => _node = await NodeProcess.StartAsync("--memory", $"{Memory}");

    public async Task DisposeAsync()
    {
        await _node.DisposeAsync();
        _sockets.ForEach(socket => socket.Dispose());
    }

    [Fact]
    public async Task Clients_that_never_read_large_replies_are_throttled_or_dropped_and_evict_nothing()
    {
        using var client = new RespClient(_node.Resp);
        client.Call("SET", "large", new byte[8 << 20]);
        client.Pipeline(Enumerable.Range(0, 1000).Select(index => new object[] { "SET", $"small/{index}", new byte[10_000] }));
        byte[][] greedy =
        [
            [.. Enumerable.Repeat(RespClient.Encode("GET", "large"), 500).SelectMany(bytes => bytes)],
            RespClient.Encode(["MGET", .. Enumerable.Repeat("large", 500)]),
            [.. Enumerable.Repeat(RespClient.Encode("GET", "small/1"), 2000).SelectMany(bytes => bytes)],
            [.. Enumerable.Repeat(RespClient.Encode("COMMAND"), 2000).SelectMany(bytes => bytes)],
        ];

        for (var index = 0; index < 80; index++)
        {
            Connect().Send(greedy[index % greedy.Length]);
        }

        await Eventually.TrueAsync(() => Info(client, "evicted_clients") > 0);
        Assert.Equal(1001, client.Call("DBSIZE").Number);
        Assert.Equal(10_000, client.Call("GET", "small/7").Bytes!.Length);
        Assert.InRange(_node.PeakResidentBytes, 1, Allowed);
    }

    [Fact]
    public async Task Ten_thousand_idle_or_slow_connections_fit_and_the_next_is_refused()
    {
        using var client = new RespClient(_node.Resp);
        client.Call("SET", "kept", "value");
        for (var index = 1; index < 10_000; index++)
        {
            Connect().Send(index % 2 == 0 ? "*2\r\n$3\r\nGET\r\n$4\r\nke"u8 : []);
        }

        await Eventually.TrueAsync(() => Info(client, "connected_clients") == 10_000);
        using (var refused = new RespClient(_node.Resp))
        {
            Assert.Equal("-ERR max number of clients reached", refused.Read().ToString());
        }

        using (var slow = new RespClient(new NetworkStream(_sockets[1])))
        {
            slow.SendRaw("pt\r\n"u8);
            Assert.Equal("value", slow.Read().Text);
        }

        // Half of them now start a value and stop: 100 MB in all.
        byte[] start = [.. "*3\r\n$3\r\nSET\r\n$4\r\nkept\r\n$30000\r\n"u8, .. new byte[20_000]];
        _sockets.Where((_, index) => index % 2 == 0).ToList().ForEach(socket => socket.Send(start));

        await Eventually.TrueAsync(() => Info(client, "evicted_clients") > 0);
        Assert.Equal("value", client.Call("GET", "kept").Text);
        Assert.InRange(_node.PeakResidentBytes, 1, Allowed);
    }

    private static long Info(RespClient client, string field)
    {
        var lines = client.Call("INFO", "clients", "stats").Text!.Split("\r\n");
        var line = lines.Single(line => line.StartsWith(field, StringComparison.Ordinal));
        return long.Parse(line.Split(':')[1], CultureInfo.InvariantCulture);
    }

    private Socket Connect()
    {
        var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        socket.ReceiveTimeout = socket.SendTimeout = 60_000;
        _sockets.Add(socket);
        socket.Connect(_node.Resp);
        return socket;
    }
}
