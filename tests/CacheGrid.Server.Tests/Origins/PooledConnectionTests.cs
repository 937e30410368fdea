using System.Net.Sockets;
using CacheGrid.Node.Origins;
using CacheGrid.Platform;
using CacheGrid.Testing;
using Microsoft.Extensions.Time.Testing;

namespace CacheGrid.Server.Tests.Origins;

public sealed class PooledConnectionTests(OriginNode node) : IClassFixture<OriginNode>
{
    private const int Idle = 6;

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task O7_a_get_on_a_forgotten_connection_is_repeated_on_a_new_one(bool resets)
    {
        var (filled, lost) = (new TaskCompletionSource(), 0);
        using var origin = new LastingOrigin(async (socket, connection, request) =>
        {
            if (connection <= Idle && request > 1)
            {
                Interlocked.Increment(ref lost);
                socket.LingerState = new LingerOption(true, 0);
                return resets ? throw new IOException("reset") : false;
            }

            _ = connection == Idle && filled.TrySetResult();
            await filled.Task;
            return true;
        });
        var prefix = await node.AddAppAsync(origin.Url);
        await Task.WhenAll(Enumerable.Range(0, Idle).Select(number => node.ReadAsync($"{prefix}warm{number}")));

        for (var number = 0; number < Idle; number++)
        {
            Assert.Equal("value", await node.ReadAsync($"{prefix}{number}"));
        }

        Assert.InRange(lost, 1, resets ? Idle : 1);
    }

    [Fact]
    public async Task An_origin_that_proves_slow_is_asked_twice_only_once()
    {
        var time = new FakeTimeProvider();
        using var answers = new SemaphoreSlim(1);
        var requests = 0;
        using var origin = new LastingOrigin(async (_, _, _) =>
        {
            // The third request is the repeat, which is as slow as the second and so loses.
            if (Interlocked.Increment(ref requests) == 3)
            {
                return false;
            }

            await answers.WaitAsync();
            return true;
        });
        using var client = new HttpClient(new OriginConnections(time, new HandleBudget(4096)));
        await client.GetStringAsync(origin.Url);

        // The first round retires the pool, so the second has a new connection, and the third a used one.
        foreach (var (sent, inAll) in new[] { (2, 3), (4, 4), (5, 5) })
        {
            var slow = client.GetStringAsync(origin.Url);
            await Eventually.TrueAsync(() => requests == sent);
            time.Advance(OriginConnections.RepeatAfter);
            await Eventually.TrueAsync(() => requests == inAll);
            answers.Release();
            Assert.Equal("value", await slow);
        }

        Assert.Equal((5, 3), (requests, origin.Connections));
    }

    /// <summary>Keeps connections open. From the numbers of a connection and its request, the script says whether to answer.</summary>
    private sealed class LastingOrigin : IDisposable
    {
        private readonly TcpListener _listener = new(FreePort.NextEndPoint());

        public LastingOrigin(Func<Socket, int, int, Task<bool>> script)
        {
            _listener.Start();
            Url = $"http://{_listener.LocalEndpoint}/";
            _ = AcceptAsync(script);
        }

        public string Url { get; }

        public int Connections { get; private set; }

        public void Dispose() => _listener.Dispose();

        private static async Task AnswerAsync(Socket socket, int connection, Func<Socket, int, int, Task<bool>> script)
        {
            using (socket)
            {
                using var reader = new StreamReader(new NetworkStream(socket));
                for (var request = 0; await reader.ReadLineAsync() is { } line;)
                {
                    if (line.Length == 0 && await script(socket, connection, ++request))
                    {
                        await socket.SendAsync("HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nvalue"u8.ToArray());
                    }
                }
            }
        }

        private async Task AcceptAsync(Func<Socket, int, int, Task<bool>> script)
        {
            while (true)
            {
                _ = AnswerAsync(await _listener.AcceptSocketAsync(), ++Connections, script);
            }
        }
    }
}
