using System.Threading.Channels;
using CacheGrid.Contracts;
using CacheGrid.Node;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Site.Forwarding;
using CacheGrid.Site.Peers;
using Microsoft.Extensions.Logging.Abstractions;

namespace CacheGrid.Server.Tests.Sites;

public sealed class PeerQueueTests
{
    private readonly HeldNode _owner = new();
    private readonly PeerQueue _queue;

    public PeerQueueTests()
    {
        var peer = new Peer("owner", TimeProvider.System);
        peer.HearAnswer(new Heartbeat { Member = ViewTests.Member('b'), Sequence = 1, Tick = Environment.TickCount64 }, default);
        var dropped = new DroppedWork(TimeProvider.System, NullLogger<DroppedWork>.Instance);
        _queue = new PeerQueue(peer, _owner, "b", TimeProvider.System, new Random(), dropped);
    }

    [Fact]
    public async Task What_arrives_while_calls_are_under_way_shares_the_next()
    {
        var held = await FillQueueAsync();
        var waiting =
            Enumerable.Range(0, 100).Select(number => SendAsync(new Operation { Kind = OperationKind.Put, Number = number })).ToList();
        held.Reply.SetResult([default]);

        var merged = await _owner.Calls.Reader.ReadAsync();
        merged.Reply.SetResult([.. merged.Batch.Select(operation => new Outcome { Number = operation.Number })]);
        Assert.Equal(100, merged.Batch.Length);
        Assert.Equal(Enumerable.Range(0, 100), (await Task.WhenAll(waiting)).Select(outcomes => (int)outcomes[0].Number));
    }

    [Fact]
    public async Task A_full_queue_refuses_at_once()
    {
        await FillQueueAsync();
        var put = new Operation { Kind = OperationKind.Put, Value = new byte[1 << 20] };
        var sent = Enumerable.Range(0, 65).Select(_ => SendAsync(put)).ToList();

        Assert.Equal(64, sent.FindIndex(outcomes => outcomes.IsCompleted));
        Assert.Equal(OutcomeStatus.Overloaded, (await sent[64])[0].Status);
    }

    [Fact]
    public async Task A_broken_call_is_a_miss_for_a_get_but_fails_a_write_only_after_its_deadline()
    {
        var put = SendAsync(new Operation { Kind = OperationKind.Put });
        var write = await _owner.Calls.Reader.ReadAsync();
        var get = SendAsync(new Operation { Kind = OperationKind.Get });
        (await _owner.Calls.Reader.ReadAsync()).Reply.SetException(new IOException());
        write.Reply.SetException(new IOException());

        Assert.Equal(Outcome.Miss, (await get)[0]);
        Assert.Equal(OutcomeStatus.Unavailable, (await put)[0].Status);
        Assert.True(Environment.TickCount64 > write.Deadline);
    }

    [Fact]
    public async Task A_value_too_large_for_a_reply_is_asked_for_again_with_room_and_in_order()
    {
        var sent = SendAsync(
            new Operation { Kind = OperationKind.Put },
            new Operation { Kind = OperationKind.Get },
            new Operation { Kind = OperationKind.Delete });
        (await _owner.Calls.Reader.ReadAsync())
            .Reply.SetResult([default, new Outcome { Status = OutcomeStatus.Deferred, Length = 50 << 20 }]);

        var again = await _owner.Calls.Reader.ReadAsync();
        again.Reply.SetResult([new Outcome { Length = 50 << 20 }, default]);
        Assert.Equal([OperationKind.Get, OperationKind.Delete], again.Batch.Select(operation => operation.Kind));
        Assert.InRange(again.Room, 50 << 20, 52 << 20);
        Assert.All(await sent, outcome => Assert.True(outcome.IsOk));
    }

    [Fact]
    public void A_deadline_follows_a_node_whose_clock_has_stood_still()
    {
        var peer = new Peer("owner", TimeProvider.System);
        foreach (var ahead in new[] { 1_000_000, 0 })
        {
            var now = Environment.TickCount64;
            peer.HearAnswer(new Heartbeat { Member = ViewTests.Member('b'), Tick = now + ahead }, new Lease.Start(now, 0));
        }

        Assert.True(peer.ToItsClock(5000) <= 5000);
    }

    private async Task<Call> FillQueueAsync()
    {
        _ = SendAsync(new Operation { Kind = OperationKind.Put });
        await _owner.Calls.Reader.ReadAsync();
        _ = SendAsync(new Operation { Kind = OperationKind.Put });
        return await _owner.Calls.Reader.ReadAsync();
    }

    private async Task<Outcome[]> SendAsync(params Operation[] batch)
    {
        var outcomes = new Outcome[batch.Length];
        await _queue.SendAsync(new ForwardedBatch(batch, outcomes, [.. Enumerable.Range(0, batch.Length)], TimeProvider.System));
        return outcomes;
    }

    private sealed record Call(Operation[] Batch, long Deadline, int Room, TaskCompletionSource<Outcome[]> Reply);

    private sealed class HeldNode : ICacheNodeGrain
    {
        public Channel<Call> Calls { get; } = Channel.CreateUnbounded<Call>();

        public Task<Outcome[]> ExecuteAsync(Operation[] batch, long deadline, int maxReplyBytes, long number)
        {
            var call = new Call(
                batch,
                deadline,
                maxReplyBytes,
                new TaskCompletionSource<Outcome[]>(TaskCreationOptions.RunContinuationsAsynchronously));
            Calls.Writer.TryWrite(call);
            return call.Reply.Task;
        }

        public Task OpenAsync() => throw new NotSupportedException();

        public Task<Outcome> LoadAsync(Operation load) => throw new NotSupportedException();
    }
}
