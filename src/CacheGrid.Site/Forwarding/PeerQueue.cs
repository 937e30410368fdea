using CacheGrid.Contracts;
using CacheGrid.Node;
using CacheGrid.Node.Cluster;
using CacheGrid.Platform;
using CacheGrid.Site.Peers;

namespace CacheGrid.Site.Forwarding;

/// <summary>
/// Carries operations to one other node. Few calls are under way at once, and what arrives meanwhile shares the next,
/// so a lone request waits for nothing and a busy node pays for one call in hundreds of operations.
/// </summary>
internal sealed class PeerQueue(Peer peer, ICacheNodeGrain grain, string name, TimeProvider time, Random random, DroppedWork dropped)
{
    /// <summary>How long a get waits for a node that says nothing, in milliseconds.</summary>
    public const int ReadTimeout = 700;

    /// <summary>How long an owner has to run a call, besides the time for its bytes.</summary>
    public const int CallTimeout = 2000;

    private const int MaxCalls = 2;

    /// <summary>Keeps a call's arrays off the large object heap.</summary>
    private const int MaxCallOperations = 640;
    private const int MaxCallBytes = 256 << 10;
    private const int MaxReplyBytes = 1 << 20;
    private const long MaxQueuedBytes = 64 << 20;
    private const int QueueTimeout = 5000;

    /// <summary>Covers the coarseness of the two nodes' clocks.</summary>
    private const int DeadlineMargin = 50;

    private static readonly TimeSpan SweepPeriod = TimeSpan.FromMilliseconds(50);

    private readonly Lock _gate = new();
    private readonly LinkedList<ForwardedBatch> _queue = new();
    private long _queuedBytes;
    private long _lastCall = random.NextInt64(1L << 62);
    private int _calls;

    private Outcome Unanswered => Outcome.Failure(OutcomeStatus.Unavailable, $"Node {name}, which owns the name, does not answer.");

    private Outcome Overloaded => Outcome.Failure(OutcomeStatus.Overloaded, $"Too many requests are waiting for node {name}.");

    public Task SendAsync(ForwardedBatch part)
    {
        for (var offset = 0; offset < part.Remaining; offset++)
        {
            part.QueuedBytes += ForwardedBatch.SizeOf(part[offset]);
        }

        lock (_gate)
        {
            if (peer.IsSilent || _queuedBytes > MaxQueuedBytes)
            {
                part.End(peer.IsSilent ? Unanswered : Overloaded);
                return part.Task;
            }

            _queue.AddLast(part);
            _queuedBytes += part.QueuedBytes;
            if (_calls == MaxCalls)
            {
                return part.Task;
            }

            _calls++;
        }

        // On the thread pool, so that the call outlives no grain's turn and parts that are about to arrive can join it.
        dropped.Watch("forwarding", Task.Run(PumpAsync));
        return part.Task;
    }

    private static bool IsOpen(ForwardedBatch part) => !part.Task.IsCompleted;

    private async Task PumpAsync()
    {
        List<ForwardedBatch> parts = [];
        while (Load(parts) is var (operations, bytes))
        {
            var expected = parts[0].Expected;
            var deadline = time.Uptime() + CallTimeout + Peer.TimeFor(bytes + expected);
            var call = CallAsync(operations, deadline, bytes, expected);

            // After a failure too, a write is not reported as failed while the owner could still run it.
            while (!call.IsCompletedSuccessfully && time.Uptime() < deadline + DeadlineMargin && parts.Exists(IsOpen))
            {
                var pause = call.IsCompleted ? Task.Delay(SweepPeriod, time) : call.WaitAsync(SweepPeriod, time);
                await pause.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                if (!call.IsCompletedSuccessfully)
                {
                    Sweep(parts, call.IsCompleted);
                }
            }

            call.Ignore();
            dropped.ReportIfUnexpected("forwarding", call.Exception?.InnerException);
            Unload(parts, call.IsCompletedSuccessfully ? await call : null);
        }
    }

    private async Task<Outcome[]> CallAsync(Operation[] operations, long deadline, long bytes, int expected)
    {
        if (peer.ToItsClock(deadline) is not { } itsDeadline)
        {
            return [.. operations.Select(_ => new Outcome { Status = OutcomeStatus.NotOwner })];
        }

        if (bytes + expected > MaxReplyBytes)
        {
            peer.NoteLife(bytes + expected);
        }

        foreach (ref var operation in operations.AsSpan())
        {
            if (operation is { Kind: OperationKind.Fill, Number: not 0 })
            {
                operation = operation with { Number = SteadyClock.Move(operation.Number, itsDeadline - deadline) };
            }
        }

        var call = Array.TrueForAll(operations, operation => operation.IsRead) ? 0 : Interlocked.Increment(ref _lastCall);
        var outcomes = await grain.ExecuteAsync(operations, itsDeadline, MaxReplyBytes + expected, call);
        peer.NoteLife();
        return outcomes;
    }

    private (Operation[] Operations, long Bytes)? Load(List<ForwardedBatch> parts)
    {
        parts.Clear();
        var (count, bytes) = (0, 0L);
        bool HasRoom() => count < MaxCallOperations && bytes < MaxCallBytes;
        lock (_gate)
        {
            // Only a call's first part is given room for a large value.
            while (HasRoom() && _queue.First?.Value is { } part && (parts.Count == 0 || part.Expected == 0))
            {
                Dequeue(_queue.First);
                parts.Add(part);
                for (part.Travelling = 0; part.Travelling < part.Remaining && HasRoom(); part.Travelling++, count++)
                {
                    bytes += ForwardedBatch.SizeOf(part[part.Travelling]);
                }
            }

            if (count == 0)
            {
                _calls--;
                return null;
            }
        }

        var operations = new Operation[count];
        count = 0;
        foreach (var part in parts)
        {
            for (var offset = 0; offset < part.Travelling; offset++)
            {
                operations[count++] = part[offset];
            }
        }

        return (operations, bytes);
    }

    private void Unload(List<ForwardedBatch> parts, Outcome[]? outcomes)
    {
        lock (_gate)
        {
            var rest = outcomes.AsSpan();
            var head = _queue.First;
            foreach (var part in parts)
            {
                var count = Math.Min(part.Travelling, rest.Length);
                part.Answer(rest[..count]);
                rest = rest[count..];
                if (outcomes is null)
                {
                    part.End(Unanswered);
                }
                else if (!part.Task.IsCompleted)
                {
                    _ = head is null ? _queue.AddLast(part) : _queue.AddBefore(head, part);
                    _queuedBytes += part.QueuedBytes;
                }
            }
        }
    }

    /// <summary>Ends the parts that have waited long enough, of those that cannot change anything later.</summary>
    private void Sweep(List<ForwardedBatch> travelling, bool callFailed)
    {
        var now = time.Uptime();
        bool IsOverdueRead(ForwardedBatch part) => now - part.Since > ReadTimeout && peer.QuietFor > ReadTimeout && part.OnlyReads;
        lock (_gate)
        {
            foreach (var part in travelling.Where(part => callFailed ? part.OnlyReads : IsOverdueRead(part)))
            {
                part.End(Unanswered);
            }

            for (LinkedListNode<ForwardedBatch>? place = _queue.First, next; place is not null; place = next)
            {
                next = place.Next;
                var unanswered = peer.IsSilent || IsOverdueRead(place.Value);
                if (unanswered || now - place.Value.Since > QueueTimeout)
                {
                    Dequeue(place);
                    place.Value.End(unanswered ? Unanswered : Overloaded);
                }
            }
        }
    }

    private void Dequeue(LinkedListNode<ForwardedBatch> place)
    {
        _queue.Remove(place);
        _queuedBytes -= place.Value.QueuedBytes;
    }
}
