using CacheGrid.Contracts;
using CacheGrid.Grid;

namespace CacheGrid.Resp.Sessions;

/// <summary>
/// A batch under way, and the replies that wait behind it. Nobody knows beforehand how long its values are, so each
/// call is given a bound. A longer value is not sent; its call is repeated once there is room for it.
/// </summary>
/// <param name="calls">The batch.</param>
/// <param name="gaps">One for each call.</param>
/// <param name="laterReplies">The output from the first gap on.</param>
/// <param name="requestBytes">What the calls hold.</param>
internal sealed class BatchReplies(CacheCall[] calls, ReplyGap[] gaps, byte[] laterReplies, long requestBytes) : IUnfinishedReply
{
    /// <summary>What all connections together may set aside for values of unknown length.</summary>
    private const int SharedAllowance = 24 << 20;
    private const int MaxAllowance = 1 << 20;
    private const int MinValueBytes = 128;

    private Task<Outcome[]>? _running;
    private Outcome[] _outcomes = [];
    private List<int>? _repeated;
    private long _allowance;
    private int _next;

    public long HeldBytes => requestBytes + laterReplies.Length + _allowance;

    public void Send(Session session)
    {
        var values = 0;
        foreach (ref readonly var call in calls.AsSpan())
        {
            values += call.ReturnsValue ? 1 : 0;
        }

        var share = values == 0 ? 0 : Math.Min(MaxAllowance, SharedAllowance / Math.Max(1, session.Node.Port.Connections.Open));
        var hasShare = !session.Node.Budget.IsContended && session.Account.TryReserve(session.HeldBytes + HeldBytes + share);
        var bound = Math.Max(MinValueBytes, hasShare ? share / Math.Max(1, values) : 0);
        _allowance = (long)bound * values;
        foreach (ref var call in calls.AsSpan())
        {
            call = call.UpTo(bound);
        }

        _running = session.Node.Grid.RunAsync(calls);
    }

    public bool TryFinish(Session session)
    {
        while (_next < gaps.Length)
        {
            if (!TryCollect(session) || (_outcomes[_next].Status == OutcomeStatus.Deferred && !TryRepeat(session)))
            {
                return false;
            }

            if (_running is null)
            {
                session.Cache.Writer.Write(gaps[_next].Form, _outcomes[_next]);
                var from = gaps[_next].Offset - gaps[0].Offset;
                var to = ++_next < gaps.Length ? gaps[_next].Offset - gaps[0].Offset : laterReplies.Length;
                session.Output.Append(laterReplies.AsSpan(from..to));
            }
        }

        return true;
    }

    private bool TryCollect(Session session)
    {
        if (_running is null)
        {
            return true;
        }

        if (!session.HasCompleted(_running))
        {
            return false;
        }

        var answers = _running.GetAwaiter().GetResult();
        if (_repeated is null)
        {
            _outcomes = answers;
        }
        else
        {
            for (var index = 0; index < answers.Length; index++)
            {
                _outcomes[_repeated[index]] = answers[index];
            }
        }

        _running = null;
        return true;
    }

    /// <summary>Asks again for the next value that was too long, and for as many after it as a megabyte holds.</summary>
    private bool TryRepeat(Session session)
    {
        // The values that have been written are let go of, and sent, before more are fetched.
        _outcomes = [.. _outcomes.Select((outcome, index) => index < _next ? default : outcome)];
        _allowance = _outcomes.Sum(outcome => (long)(outcome.Value?.Length ?? 0));
        if (session.IsOutputFull)
        {
            return false;
        }

        List<int> places = [];
        long bytes = 0;
        for (var index = _next; index < gaps.Length; index++)
        {
            if (_outcomes[index].Status == OutcomeStatus.Deferred && (index == _next || bytes + _outcomes[index].Length <= MaxAllowance))
            {
                places.Add(index);
                bytes += _outcomes[index].Length;
            }
        }

        if (!session.Account.TryHold(session.HeldBytes + bytes))
        {
            var isRefused = session.TakeRefusal();
            _outcomes[_next] = isRefused ? Outcome.Failure(OutcomeStatus.Overloaded, Errors.NoRoom["ERR ".Length..]) : _outcomes[_next];
            return isRefused;
        }

        (_repeated, _allowance) = (places, _allowance + bytes);
        _running = session.Node.Grid.RunAsync([.. places.Select(place => calls[place].UpTo(_outcomes[place].Length))]);
        return true;
    }
}
