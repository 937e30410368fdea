using CacheGrid.Client.Threading;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Connections;

namespace CacheGrid.Client.Batches;

/// <summary>One attempt at an operation. Its task never fails.</summary>
/// <param name="operation">What to send.</param>
/// <param name="deadline">By <see cref="Environment.TickCount64"/>.</param>
/// <param name="cancellation">Keeps it from being sent, if it has not been.</param>
internal sealed class Call(Operation operation, long deadline, CancellationToken cancellation)
    : TaskCompletionSource<CallState>, IThreadPoolWorkItem
{
    private readonly Operation _operation = operation;
    private Outcome _outcome;

    public ref readonly Operation Operation => ref _operation;

    public long Deadline => deadline;

    public bool IsCancelled => cancellation.IsCancellationRequested;

    public CallState State { get; private set; }

    /// <summary>The answer, or for a lost call the cause.</summary>
    public ref readonly Outcome Outcome => ref _outcome;

    /// <summary>Does nothing if the call has ended. One thread at a time has charge of a call, so there is no lock.</summary>
    /// <param name="state">How it ended.</param>
    /// <param name="outcome">If it has one.</param>
    /// <param name="here">Runs the caller's code on this thread, which may then never return.</param>
    public void End(CallState state, in Outcome outcome = default, bool here = false)
    {
        if (State != CallState.Open)
        {
            return;
        }

        State = state;
        _outcome = outcome;
        if (here)
        {
            Execute();
        }
        else
        {
            ThreadPool.UnsafeQueueUserWorkItem(this, preferLocal: true);
        }
    }

    public void Answer(in Outcome outcome, bool here = false) =>
        End(outcome.Status == OutcomeStatus.Unavailable ? CallState.Unavailable : CallState.Answered, outcome, here);

    public void Lose(GatewaySession gateway, Exception failure)
    {
        var cause = gateway.Closed.IsCompleted
            ? $"The connection to the gateway {gateway.Address} was lost."
            : $"The gateway {gateway.Address} failed the call: {failure.Message}";
        End(CallState.Lost, Outcome.Failure(OutcomeStatus.Unavailable, cause));
    }

    /// <summary>Makes a grain call of its own, in place of joining a batch.</summary>
    public async Task SendAloneAsync(GatewaySession? gateway, Func<GatewaySession, Operation, Task<Outcome>> send)
    {
        if (gateway is null)
        {
            End(CallState.Unsent);
            return;
        }

        try
        {
            var reply = Detached.Start(() => send(gateway, _operation));
            reply.Ignore();
            var timeLeft = TimeSpan.FromMilliseconds(Math.Max(1, deadline - Environment.TickCount64));
            Answer(await reply.WaitAsync(timeLeft).ConfigureAwait(false));
        }
        catch (TimeoutException)
        {
            End(CallState.TimedOut);
        }
        catch (Exception failure)
        {
            Lose(gateway, failure);
        }
    }

    public void Execute() => SetResult(State);
}

internal enum CallState
{
    Open,
    Answered,

    /// <summary>There was no connection, so it certainly did not run.</summary>
    Unsent,

    /// <summary>The gateway answered that it could not finish. It may have run.</summary>
    Unavailable,

    /// <summary>The connection failed. It may have run, and the gateway may still run it.</summary>
    Lost,
    TimedOut,
}
