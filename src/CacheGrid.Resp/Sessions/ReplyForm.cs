namespace CacheGrid.Resp.Sessions;

/// <summary>How a call's outcome becomes a reply. It is data, so that it can wait with a call that runs elsewhere.</summary>
/// <param name="Shape">The kind of reply.</param>
/// <param name="From">The first byte of a <see cref="ReplyShape.Range"/>; negative counts from the end.</param>
/// <param name="To">Its last byte.</param>
/// <param name="Error">For <see cref="ReplyShape.ErrorIfPresent"/>.</param>
internal readonly record struct ReplyForm(ReplyShape Shape, long From = 0, long To = 0, string? Error = null)
{
    /// <summary>One of several outcomes that make one reply, so they must be written in order.</summary>
    public bool IsPart => Shape >= ReplyShape.CountPart;

    /// <summary>The bytes of a value that the reply shows.</summary>
    public (int Offset, int Length) Slice(int valueLength)
    {
        if (Shape != ReplyShape.Range)
        {
            return (0, valueLength);
        }

        var first = Math.Max(0, From < 0 ? From + valueLength : From);
        var last = Math.Min(valueLength - 1, Math.Max(0, To < 0 ? To + valueLength : To));
        return first > last || (From < 0 && To < 0 && From > To) ? (0, 0) : ((int)first, (int)(last - first + 1));
    }
}

internal enum ReplyShape
{
    /// <summary>The value found, or nil.</summary>
    Value,
    Range,

    /// <summary>OK, or nil if a condition failed.</summary>
    Ok,

    /// <summary>1 if it was done or found, otherwise 0.</summary>
    Flag,
    Number,
    Length,
    Type,
    SecondsLeft,
    MillisecondsLeft,
    ExpirySeconds,
    ExpiryMilliseconds,

    /// <summary>Nil for a miss, otherwise the form's error.</summary>
    ErrorIfPresent,

    /// <summary>No reply yet: the last part replies with how many were done or found.</summary>
    CountPart,
    CountLast,

    /// <summary>No reply yet: the last part replies OK if none failed.</summary>
    AllPart,
    AllLast,
}
