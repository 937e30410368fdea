using System.Net;
using System.Net.Sockets;
using CacheGrid.Platform;
using CacheGrid.Testing;
using CacheGrid.Transport;
using CacheGrid.Transport.Hosting;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Time.Testing;

namespace CacheGrid.Server.Tests.Transport;

public sealed class PipeListenerTests : IAsyncLifetime
{
    private static readonly TimeSpan Timeout = TimeSpan.FromMinutes(1);

    private readonly FakeTimeProvider _time = new();
    private readonly List<TcpClient> _clients = [];
    private readonly ServiceProvider _services;
    private IConnectionListener _listener = null!;

    public PipeListenerTests() => _services = new ServiceCollection()
        .AddLogging()
        .AddSingleton<TimeProvider>(_time)
        .AddSingleton<DroppedWork>()
        .AddSingleton(new TlsFiles(null, null, null))
        .AddTransport()
        .BuildServiceProvider();

    private DroppedWork Dropped => _services.GetRequiredService<DroppedWork>();

    public Task InitializeAsync() => Task.CompletedTask;

    public async Task DisposeAsync()
    {
        _clients.ForEach(client => client.Dispose());
        await _listener.DisposeAsync();
        await _services.DisposeAsync();
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_read_goes_on_on_the_loop_only_if_its_port_says_so(bool runsOnLoop)
    {
        await ListenAsync(new Port("test", new ConnectionLimit()) { RunsOnLoop = runsOnLoop });
        var client = await ConnectAsync();
        await using var connection = await AcceptAsync();

        // Begun on the pool, so that the read does not return to the test's own context.
        var isOnPool = await Task.Run<Task<bool>>(() => connection.Transport.Input.ReadAsync().AsTask().ContinueWith(
            _ => Thread.CurrentThread.IsThreadPoolThread,
            CancellationToken.None,
            TaskContinuationOptions.ExecuteSynchronously,
            TaskScheduler.Default));
        await client.SendAsync(new byte[1]);

        Assert.Equal(runsOnLoop, !await isOnPool.WaitAsync(Timeout));
    }

    [Fact]
    public async Task A_client_past_the_limit_is_told_and_counted_and_a_closed_one_frees_its_place()
    {
        await ListenAsync(new Port("test", new ConnectionLimit(max: 1)) { Refusal = "full"u8.ToArray() });
        await ConnectAsync();
        var first = await AcceptAsync();
        var accepting = AcceptAsync();

        using var refused = new StreamReader(new NetworkStream(await ConnectAsync()));
        Assert.Equal("full", await refused.ReadToEndAsync().WaitAsync(Timeout));
        Assert.Equal(1, Dropped.CountOf("connection"));

        await first.DisposeAsync();
        await ConnectAsync();
        await (await accepting).DisposeAsync();
    }

    [Fact]
    public async Task A_client_that_reads_nothing_for_a_minute_is_closed_and_counted()
    {
        await using var connection = await ConnectToSilentClientAsync();
        var start = _time.GetUtcNow();

        var sending = connection.Transport.Output.WriteAsync(new byte[32 << 20]).AsTask();
        await Eventually.TrueAsync(() =>
        {
            _time.Advance(TimeSpan.FromSeconds(5));
            return sending.IsCompleted;
        });

        Assert.True((await sending).IsCompleted);
        Assert.InRange(_time.GetUtcNow() - start, TimeSpan.FromMinutes(1), TimeSpan.MaxValue);
        Assert.Equal(1, Dropped.CountOf("stalled_transfer"));
    }

    [Fact]
    public async Task Cancelling_a_flush_ends_it_although_the_client_does_not_read()
    {
        await using var connection = await ConnectToSilentClientAsync();

        var sending = connection.Transport.Output.WriteAsync(new byte[32 << 20]).AsTask();
        connection.Transport.Output.CancelPendingFlush();

        Assert.True((await sending.WaitAsync(Timeout)).IsCompleted);
    }

    private async Task ListenAsync(Port port) =>
        _listener = await _services.CreatePipeListener(port).BindAsync(new IPEndPoint(IPAddress.Loopback, 0));

    private async Task<Socket> ConnectAsync()
    {
        _clients.Add(new TcpClient { ReceiveBufferSize = 64 << 10 });
        await _clients[^1].ConnectAsync((IPEndPoint)_listener.EndPoint);
        return _clients[^1].Client;
    }

    private async Task<ConnectionContext> AcceptAsync() => (await _listener.AcceptAsync().AsTask().WaitAsync(Timeout))!;

    private async Task<ConnectionContext> ConnectToSilentClientAsync()
    {
        await ListenAsync(new Port("test", new ConnectionLimit()));
        await ConnectAsync();
        return await AcceptAsync();
    }
}
