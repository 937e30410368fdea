using System.Net.Sockets;
using CacheGrid.Resp.Requests;
using CacheGrid.Resp.Sessions;
using CacheGrid.Testing;
using Microsoft.Extensions.DependencyInjection;

namespace CacheGrid.Server.Tests.Resp;

/// <summary>Each theory runs on the event loops and on the runtime's sockets.</summary>
public sealed class TransportTests(HostedNode hosted) : IClassFixture<HostedNode>, IAsyncLifetime
{
    public static TheoryData<bool> Transports => [false, true];

    public Task InitializeAsync() => Task.CompletedTask;

    /// <summary>However a test's clients left, they leave nothing behind.</summary>
    public Task DisposeAsync() => Eventually.TrueAsync(() =>
        (hosted.Node.Port.Connections.Open, hosted.Node.Budget.UnreservedBytes, hosted.Node.Budget.Transfers.UsedBytes) == (0, 0, 0));

    [Theory]
    [MemberData(nameof(Transports))]
    public async Task Seeded_commands_get_the_replies_that_Redis_gives(bool portable)
    {
        using var redis = await RedisProcess.StartAsync();
        using var both = new RedisComparison(hosted.EndPoint(portable), redis.EndPoint, protocol: 3);
        both.RunSeeded(seed: 5, count: 3000);
    }

    [Theory]
    [MemberData(nameof(Transports))]
    public void A_client_may_write_a_long_pipeline_before_it_reads(bool portable)
    {
        // Both directions carry more than the system's socket buffers hold.
        const int Count = 24_000;
        using var client = new RespClient(hosted.EndPoint(portable));

        var replies = client.Pipeline(Enumerable.Range(0, Count).Select(index => new object[] { "ECHO", $"{index,1000}" }));

        Assert.Equal(Enumerable.Range(0, Count).Select(index => $"{index,1000}"), replies.Select(reply => reply.Text));
    }

    [Theory]
    [MemberData(nameof(Transports))]
    public void A_client_that_ends_its_input_still_gets_every_reply(bool portable)
    {
        using var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true, ReceiveTimeout = 60_000 };
        socket.Connect(hosted.EndPoint(portable));
        using var client = new RespClient(new NetworkStream(socket));
        client.Call("SET", "large", new byte[8 << 20]);

        foreach (var single in RespClient.Encode("MGET", "large", "none", "large"))
        {
            socket.Send([single]);
        }

        socket.Shutdown(SocketShutdown.Send);

        Assert.Equal([8 << 20, null, 8 << 20], client.Read().Items!.Select(item => item.Bytes?.Length));
        Assert.Throws<EndOfStreamException>(client.Read);
    }

    [Theory]
    [MemberData(nameof(Transports))]
    public void Quit_closes_after_its_reply_and_runs_nothing_more(bool portable)
    {
        using RespClient client = new(hosted.EndPoint(portable)), other = new(hosted.EndPoint(portable));

        client.SendRaw("QUIT\r\nSET after-quit 1\r\n"u8);

        Assert.Equal("OK", client.Read().Text);
        Assert.Throws<EndOfStreamException>(client.Read);
        Assert.True(other.Call("GET", "after-quit").IsNil);
    }

    [Theory]
    [MemberData(nameof(Transports))]
    public async Task Large_values_from_many_clients_take_turns_at_the_budget(bool portable)
    {
        var value = new byte[12 << 20];
        new Random(1).NextBytes(value);
        var set = RespClient.Encode("SET", "shared", value);
        var hitsBefore = hosted.Node.Store.Apps[0].Hits;

        await Task.WhenAll(Enumerable.Range(0, 10).Select(_ => Task.Factory.StartNew(SetAndGet, TaskCreationOptions.LongRunning)));

        Assert.Equal(10, hosted.Node.Store.Apps[0].Hits - hitsBefore);

        void SetAndGet()
        {
            using var client = new RespClient(hosted.EndPoint(portable));
            client.SendRaw(set);
            Assert.Equal("OK", client.Read().Text);
            Assert.True(client.Call("GET", "shared").Bytes.AsSpan().SequenceEqual(value));
        }
    }

    [Theory]
    [MemberData(nameof(Transports))]
    public async Task A_client_that_stalls_in_mid_value_is_dropped_only_when_another_needs_the_room(bool portable)
    {
        using RespClient stalled = new(hosted.EndPoint(portable)), other = new(hosted.EndPoint(portable));
        var droppedBefore = hosted.Node.Statistics.DroppedConnections;
        stalled.SendRaw("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$67108864\r\nthe start"u8);
        await Eventually.TrueAsync(() => hosted.Node.Budget.Transfers.UsedBytes >= 64 << 20);

        Assert.Equal("OK", other.Call("SET", "beside", new byte[1 << 20]).Text);
        Assert.Equal(droppedBefore, hosted.Node.Statistics.DroppedConnections);
        Assert.Equal("OK", other.Call("SET", "beside", new byte[20 << 20]).Text);
        Assert.ThrowsAny<IOException>(stalled.Read);
    }

    [Fact]
    public void Local_gets_and_sets_allocate_nothing_and_finish_on_the_calling_thread()
    {
        var pipeline = Enumerable.Range(0, 100)
            .SelectMany(index => new object[][]
            {
                ["SET", $"k{index}", index], ["SET", $"t{index}", index, "EX", 600],
                ["GET", $"k{index}"], ["GET", "none"], ["MGET", "k0", "t0"],
            })
            .SelectMany(RespClient.Encode).ToArray();
        using var scratch = new Scratch();
        using var session = new Session(hosted.Node, id: 0);
        var runner = new SessionRunner(session);

        // The first rounds pay for one-time work, here and in the policy.
        Assert.Contains(0, Enumerable.Range(0, 20).Select(_ => AllocatedByOneRound()));

        long AllocatedByOneRound()
        {
            var before = GC.GetAllocatedBytesForCurrentThread();
            session.Input.Append(pipeline);
            var state = runner.Run(scratch);
            var allocated = GC.GetAllocatedBytesForCurrentThread() - before;
            Assert.Equal(SessionState.NeedsInput, state);
            Assert.True(session.Output.Span.EndsWith("+OK\r\n+OK\r\n$2\r\n99\r\n$-1\r\n*2\r\n$1\r\n0\r\n$1\r\n0\r\n"u8));
            session.Output.Dispose();
            return allocated;
        }
    }

    [Fact]
    public async Task A_million_names_activate_no_grains()
    {
        var management = hosted.Services.GetRequiredService<IGrainFactory>().GetGrain<IManagementGrain>(0);
        var before = (await management.GetDetailedGrainStatistics()).Length;
        var port = $"{hosted.EndPoint(portable: false).Port}";

        string[] load = ["-p", port, "-t", "set", "-n", "1010000", "-r", "1000000000", "-c", "2", "-P", "1000", "--csv"];
        await Cli.RunAsync(Cli.StartInfo("redis-benchmark", load));

        Assert.InRange(hosted.Node.Store.Entries, 1_000_000, long.MaxValue);

        // Background work may have woken a grain or two of the node's own meanwhile.
        Assert.InRange((await management.GetDetailedGrainStatistics()).Length, 1, before + 5);
    }
}
