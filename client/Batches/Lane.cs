using CacheGrid.Client.Threading;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Clients;
using CacheGrid.Contracts.Connections;

namespace CacheGrid.Client.Batches;

/// <summary>
/// Batches the calls for one node. A call on an idle lane leaves at once, on its caller's thread. Calls that come
/// while the lane is busy wait for an answer to return and then leave together, so batches grow with the load
/// and no call waits for a timer.
/// </summary>
/// <param name="findSession">The best way to the node at the moment.</param>
internal sealed class Lane(Func<GatewaySession?> findSession)
{
    /// <summary>A pump has one batch under way. There are two, so that the client packs a batch while the node works on another.</summary>
    private const int MaxPumps = 2;
    private const int MaxBatchCalls = 1024;
    private const int MaxBatchBytes = 1 << 20;

    /// <summary>Timeouts that fall this close together are handled in one wake.</summary>
    private const int TimerMilliseconds = 20;

    private const ConfigureAwaitOptions YieldQuietly = ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ForceYielding;

    private readonly Lock _gate = new();
    private readonly Queue<Call> _waiting = new();
    private int _pumps;
    private Target? _target;

    public void Add(Call call)
    {
        int pumps;
        lock (_gate)
        {
            _waiting.Enqueue(call);
            if (_pumps == MaxPumps)
            {
                return;
            }

            pumps = ++_pumps;
        }

        if (pumps == 1)
        {
            Detached.Run(static lane => _ = ((Lane)lane!).PumpAsync(), this);
        }
        else
        {
            // Behind the callers that are ready to run, so that their calls join this batch.
            ThreadPool.UnsafeQueueUserWorkItem(static lane => _ = lane.PumpAsync(), this, preferLocal: false);
        }
    }

    private static Operation[] OperationsOf(List<Call> calls)
    {
        var operations = new Operation[calls.Count];
        for (var place = 0; place < operations.Length; place++)
        {
            operations[place] = calls[place].Operation;
        }

        return operations;
    }

    private async Task PumpAsync()
    {
        while (Take() is { } calls)
        {
            if (findSession() is not { } session)
            {
                calls.ForEach(call => call.End(CallState.Unsent));
                continue;
            }

            try
            {
                var reply = GrainOf(session).ExecuteAsync(OperationsOf(calls));
                var leftCaller = false;
                for (var first = 0; first < calls.Count && !reply.IsCompleted;)
                {
                    var wait = TimeSpan.FromMilliseconds(Math.Max(TimerMilliseconds, calls[first].Deadline - Environment.TickCount64));
                    await ((Task)reply).WaitAsync(wait).ConfigureAwait(YieldQuietly);
                    leftCaller = true;
                    for (; !reply.IsCompleted && first < calls.Count && calls[first].Deadline <= Environment.TickCount64; first++)
                    {
                        calls[first].End(CallState.TimedOut);
                    }
                }

                if (!reply.IsCompleted)
                {
                    reply.Ignore();
                    continue;
                }

                var outcomes = await reply.ConfigureAwait(false);
                if (leftCaller && calls is [var only] && outcomes is [var outcome] && TryStopPump())
                {
                    // The lane no longer needs this thread, so a lone caller is spared the wake of another.
                    only.Answer(outcome, here: true);
                    return;
                }

                for (var place = 0; place < calls.Count; place++)
                {
                    calls[place].Answer(outcomes[place]);
                }
            }
            catch (Exception failure)
            {
                calls.ForEach(call => call.Lose(session, failure));
            }
        }
    }

    /// <summary>Ends this pump if no call waits.</summary>
    private bool TryStopPump()
    {
        lock (_gate)
        {
            _pumps -= _waiting.Count == 0 ? 1 : 0;
            return _waiting.Count == 0;
        }
    }

    /// <summary>The next batch, or null, which ends this pump.</summary>
    private List<Call>? Take()
    {
        lock (_gate)
        {
            List<Call>? calls = null;
            var now = Environment.TickCount64;
            for (var bytes = 0; bytes < MaxBatchBytes && calls?.Count is not MaxBatchCalls && _waiting.TryDequeue(out var call);)
            {
                if (call.IsCancelled || call.Deadline <= now)
                {
                    call.End(CallState.TimedOut);
                    continue;
                }

                (calls ??= new(Math.Min(_waiting.Count + 1, MaxBatchCalls))).Add(call);
                bytes += call.Operation.Value?.Length ?? 0;
            }

            _pumps -= calls is null ? 1 : 0;
            return calls;
        }
    }

    private IClientGrain GrainOf(GatewaySession session)
    {
        var target = _target;
        if (target?.Session != session)
        {
            _target = target = new Target(session, session.GetGrain<IClientGrain>());
        }

        return target.Grain;
    }

    private sealed record Target(GatewaySession Session, IClientGrain Grain);
}
