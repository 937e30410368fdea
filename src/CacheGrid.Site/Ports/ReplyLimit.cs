using System.Collections.Concurrent;
using CacheGrid.Contracts;
using CacheGrid.Platform;
using Microsoft.AspNetCore.Connections;

namespace CacheGrid.Site.Ports;

/// <summary>Keeps the calls of each gateway connection, which it knows by their grain key, within its <see cref="ReplyQueue"/>.</summary>
internal sealed class ReplyLimit(DroppedWork dropped, TimeProvider time) : IIncomingGrainCallFilter
{
    private const int MessageBytes = 512;
    private const int LeastWireBytes = 64;
    private const int OutcomeBytes = 128;

    /// <summary>Replacing a smaller reply with an error would save little.</summary>
    private const int SmallReplyBytes = 16 << 10;

    /// <summary>Orleans keeps replies for a client that has left, so the calls that it left behind must not be run.</summary>
    private static readonly TimeSpan RefuseAfterClose = TimeSpan.FromMinutes(1);

    private readonly ConcurrentDictionary<long, CallPacer> _clients = [];

    /// <summary>Runs the connection of this key until it ends.</summary>
    public async Task RunAsync(long key, ConnectionContext connection, ConnectionDelegate orleans)
    {
        var queue = (_clients[key] = new CallPacer(time)).Replies;
        using var closing = connection.ConnectionClosed.Register(queue.Close);
        connection.Transport = queue.Watch(connection.Transport);
        try
        {
            await orleans(connection);
        }
        finally
        {
            queue.Close();
            _ = ForgetLaterAsync(key);
        }
    }

    public Task Invoke(IIncomingGrainCallContext context) =>
        context.TargetId.TryGetIntegerKey(out var key, out _) && _clients.TryGetValue(key, out var pacer)
            ? InvokeAsync(context, pacer)
            : context.Invoke();

    private static (long HeldBytes, long WireBytes) SizeOf(object? result)
    {
        var outcomes = result as Outcome[] ?? [];
        long valueBytes = 0;
        foreach (ref readonly var outcome in outcomes.AsSpan())
        {
            valueBytes += outcome.Value?.Length ?? 0;
        }

        return (((long)OutcomeBytes * outcomes.Length) + valueBytes, valueBytes);
    }

    private async Task InvokeAsync(IIncomingGrainCallContext context, CallPacer pacer)
    {
        var queue = pacer.Replies;
        var round = await pacer.StartAsync();
        var (heldBytes, wireBytes) = (0L, 0L);
        try
        {
            if (queue.IsClosed)
            {
                throw Drop("A gateway client closed its connection before its call had run.");
            }

            // Counted first, so that a reply which is an exception counts too.
            queue.Add(MessageBytes, LeastWireBytes);
            await context.Invoke();
            (heldBytes, wireBytes) = SizeOf(context.Result);
            if (heldBytes > SmallReplyBytes && (queue.IsFull || queue.IsClosed))
            {
                throw Drop("A gateway client is not reading its replies.");
            }

            queue.Add(heldBytes, wireBytes);
        }
        finally
        {
            pacer.End(round, heldBytes);
        }
    }

    private GatewayTooBusyException Drop(string reason)
    {
        dropped.Report("gateway_reply", reason);
        return new GatewayTooBusyException(reason);
    }

    private async Task ForgetLaterAsync(long key)
    {
        await Task.Delay(RefuseAfterClose, time);
        _clients.TryRemove(key, out _);
    }
}
