using System.Net.Sockets;
using System.Text;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Http;

/// <summary>Clients that hold transfers open must cost a node neither its memory nor its entries.</summary>
public sealed class SlowClientTests : IAsyncLifetime
{
    private const int Memory = 64 << 20;
    private const int ValueBytes = 12 << 20;
    private const string Path = "/v1/content/large";

    private readonly byte[] _value = Api.RandomBytes(ValueBytes);
    private readonly List<Socket> _sockets = [];
    private NodeProcess _node = null!;

    public async Task InitializeAsync()
    {
        _node = await NodeProcess.StartAsync("--memory", $"{Memory}");
        await _node.Client.CallAsync("PUT", Path, _value);
    }

    public async Task DisposeAsync()
    {
        _sockets.ForEach(socket => socket.Dispose());
        await _node.DisposeAsync();
    }

    [Fact]
    public async Task Readers_that_never_read_are_bounded_and_hold_up_nobody()
    {
        for (var client = 0; client < 60; client++)
        {
            await SendAsync($"GET {Path} HTTP/1.1\r\nHost: localhost\r\n\r\n");
        }

        AssertWhole((await _node.Client.CallAsync("GET", Path)).Body);
        Assert.InRange(_node.PeakResidentBytes, 0, Memory + (200 << 20));

        // The first reader had room for a whole copy. The last is fed from the entry, and is cut off when that changes.
        await _node.Client.PutTextAsync(Path, "changed");
        AssertWhole(await ReadBodyAsync(_sockets[0]));
        var part = await ReadBodyAsync(_sockets[^1]);
        Assert.True(part.Length < ValueBytes && _value.AsSpan().StartsWith(part));

        // Nor do the others hold up a stop.
        Assert.Equal(0, await _node.StopAsync().WaitAsync(TimeSpan.FromSeconds(40)));
    }

    [Fact]
    public async Task Writers_that_stall_are_dropped_for_one_that_does_not_and_store_nothing()
    {
        var refused = await SendAsync($"PUT {Path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99000000000\r\n\r\n");
        Assert.StartsWith("HTTP/1.1 413", await ReadSomeAsync(refused), StringComparison.Ordinal);
        for (var client = 0; client < 3; client++)
        {
            var stalled = await SendAsync(
                $"PUT {Path} HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\nContent-Length: {ValueBytes}\r\n\r\n");
            Assert.StartsWith("HTTP/1.1 100", await ReadSomeAsync(stalled), StringComparison.Ordinal);
            await stalled.SendAsync(new byte[ValueBytes - 1]);
        }

        Assert.Equal(204, (await _node.Client.CallAsync("PUT", "/v1/content/other", _value)).Status);

        _sockets.ForEach(socket => socket.Dispose());
        Assert.InRange(_node.PeakResidentBytes, 0, Memory + (200 << 20));
        const string NothingHeld = "cachegrid_transfer_used_bytes{} 0\n";
        await Eventually.TrueAsync(
            async () => (await _node.Client.GetStringAsync("metrics")).Contains(NothingHeld, StringComparison.Ordinal));
        AssertWhole((await _node.Client.CallAsync("GET", Path)).Body);
        var logged = Assert.Single(_node.Output.Split('\n'), line => line.Contains("LogLevel", StringComparison.Ordinal));
        Assert.Contains("stalled_transfer", logged, StringComparison.Ordinal);
    }

    [Fact]
    public async Task Ten_thousand_idle_or_slow_connections_fit_and_change_nothing()
    {
        string[] beginnings = ["", "GET /v1/content/la", $"PUT {Path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 30000\r\n\r\nhalf"];
        var before = _node.ResidentBytes;
        for (var client = 1; client < 9999; client++)
        {
            await ConnectAsync(beginnings[client % beginnings.Length]);
        }

        var last = await SendAsync("GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n");
        Assert.StartsWith("HTTP/1.1 200", await ReadSomeAsync(last), StringComparison.Ordinal);
        AssertWhole((await _node.Client.CallAsync("GET", Path)).Body);
        Assert.InRange(_node.PeakResidentBytes - before, 0, 10_000 * (20 << 10));
    }

    private static async Task<string> ReadSomeAsync(Socket socket)
    {
        var buffer = new byte[1024];
        return Encoding.ASCII.GetString(buffer, 0, await socket.ReceiveAsync(buffer).WaitAsync(TimeSpan.FromMinutes(1)));
    }

    private static async Task<byte[]> ReadBodyAsync(Socket socket)
    {
        var buffer = new byte[ValueBytes + 1024];
        var length = 0;
        try
        {
            for (var read = 1; read > 0 && length - Start() < ValueBytes; length += read)
            {
                read = await socket.ReceiveAsync(buffer.AsMemory(length));
            }
        }
        catch (SocketException reset) when (reset.SocketErrorCode == SocketError.ConnectionReset)
        {
            // What came before the reset is the answer.
        }

        return buffer[Start()..length];

        int Start() => buffer.AsSpan(0, length).IndexOf("\r\n\r\n"u8) + 4;
    }

    private void AssertWhole(byte[] body) => Assert.True(_value.AsSpan().SequenceEqual(body), $"{body.Length} bytes came.");

    /// <summary>Returns once the node has begun to answer, so that it meets the clients in order.</summary>
    private async Task<Socket> SendAsync(string request)
    {
        var socket = await ConnectAsync(request);
        await socket.ReceiveAsync(new byte[1], SocketFlags.Peek).WaitAsync(TimeSpan.FromMinutes(1));
        return socket;
    }

    private async Task<Socket> ConnectAsync(string request)
    {
        var socket = new Socket(SocketType.Stream, ProtocolType.Tcp);
        _sockets.Add(socket);
        await socket.ConnectAsync(_node.Http);
        await socket.SendAsync(Encoding.ASCII.GetBytes(request));
        return socket;
    }
}
