using CacheGrid.Contracts;
using CacheGrid.Resp.Protocol;

namespace CacheGrid.Resp.Sessions;

/// <summary>Writes outcomes as the replies that Redis gives.</summary>
internal sealed class OutcomeWriter(ReplyWriter reply)
{
    private const int NoExpiry = -1;
    private const int NoEntry = -2;

    private int _partsDone;
    private string? _partError;

    public void Write(in ReplyForm form, in Outcome outcome)
    {
        if (form.Shape == ReplyShape.Ok && outcome.IsOk)
        {
            reply.Ok();
        }
        else if (form.IsPart)
        {
            AddPart(form.Shape, outcome);
        }
        else if (ErrorOf(outcome) is { } error)
        {
            reply.Error(error);
        }
        else
        {
            WriteAnswer(form, outcome);
        }
    }

    private static string? ErrorOf(in Outcome outcome) => outcome.Status switch
    {
        OutcomeStatus.Ok or OutcomeStatus.Miss or OutcomeStatus.ConditionFailed => null,
        OutcomeStatus.NotInteger => Errors.NotInteger,
        OutcomeStatus.Overflow => "ERR increment or decrement would overflow",
        OutcomeStatus.Forbidden => Errors.NameForbidden,
        OutcomeStatus.NoRoom => $"OOM {outcome.Error}",
        _ => Errors.From(outcome.Error),
    };

    private static long NearestSecond(long milliseconds) => (long)(((ulong)milliseconds + 500) / 1000);

    private static long NumberOf(ReplyShape shape, in Outcome outcome) => shape switch
    {
        ReplyShape.Flag => outcome.IsOk ? 1 : 0,
        ReplyShape.Number => outcome.Number,
        ReplyShape.Length => outcome.Length,
        _ when !outcome.IsOk => NoEntry,
        _ when outcome.ExpiresAt == 0 => NoExpiry,
        ReplyShape.SecondsLeft => NearestSecond(Math.Max(0, outcome.RemainingMilliseconds)),
        ReplyShape.MillisecondsLeft => Math.Max(0, outcome.RemainingMilliseconds),
        ReplyShape.ExpirySeconds => NearestSecond(outcome.ExpiresAt),
        _ => outcome.ExpiresAt,
    };

    private void WriteAnswer(in ReplyForm form, in Outcome outcome)
    {
        switch (form.Shape)
        {
            case ReplyShape.Value when outcome.Value is not null:
            case ReplyShape.Range:
                var (offset, length) = form.Slice(outcome.Value?.Length ?? 0);
                reply.Bulk(outcome.Value.AsSpan(offset, length));
                break;
            case ReplyShape.ErrorIfPresent when outcome.IsOk:
                reply.Error(form.Error!);
                break;
            case ReplyShape.Value or ReplyShape.Ok or ReplyShape.ErrorIfPresent:
                reply.Null();
                break;
            case ReplyShape.Type:
                reply.Status(outcome.IsOk ? "string" : "none");
                break;
            default:
                reply.Integer(NumberOf(form.Shape, outcome));
                break;
        }
    }

    private void AddPart(ReplyShape shape, in Outcome outcome)
    {
        _partsDone += outcome.IsOk ? 1 : 0;
        _partError ??= ErrorOf(outcome);
        if (shape is ReplyShape.CountPart or ReplyShape.AllPart)
        {
            return;
        }

        if (_partError is not null)
        {
            reply.Error(_partError);
        }
        else if (shape == ReplyShape.CountLast)
        {
            reply.Integer(_partsDone);
        }
        else
        {
            reply.Ok();
        }

        (_partsDone, _partError) = (0, null);
    }
}
