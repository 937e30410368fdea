using CacheGrid.Contracts;
using CacheGrid.Grid;
using CacheGrid.Resp.Protocol;
using CacheGrid.Resp.Sessions;

namespace CacheGrid.Resp.Commands;

internal enum ExpiryUnit
{
    Seconds,
    Milliseconds,
    UnixSeconds,
    UnixMilliseconds,
}

internal static class ExpiryCommands
{
    private static readonly ReplyForm Flag = new(ReplyShape.Flag);

    public static CommandHandler Expire(ExpiryUnit unit) => (Session session, in RespRequest request) =>
    {
        if (ReadCondition(request, out var condition) is { } badOption)
        {
            return session.Fail(badOption);
        }

        return ReadLifetime(request, 2, unit, session.Cache.Now, mustBePositive: false, out var lifetime) is { } badTime
            ? session.Fail(badTime)
            : session.Cache.TryRun(request, 1, CacheCall.Expire(lifetime, new(condition)), Flag);
    };

    public static bool Persist(Session session, in RespRequest request) =>
        session.Cache.TryRun(request, 1, CacheCall.Expire(Lifetime.Never, new(Condition.HasExpiry)), Flag);

    /// <summary>Reads the time at argument <paramref name="index"/>, and returns the error or null.</summary>
    public static string? ReadLifetime(
        in RespRequest request, int index, ExpiryUnit unit, long now, bool mustBePositive, out Lifetime lifetime)
    {
        lifetime = default;
        if (!RespInteger.TryParse(request[index], out var time))
        {
            return Errors.NotInteger;
        }

        var isRelative = unit is ExpiryUnit.Seconds or ExpiryUnit.Milliseconds;
        var milliseconds = Math.BigMul(time, unit is ExpiryUnit.Seconds or ExpiryUnit.UnixSeconds ? 1000L : 1L);
        if ((mustBePositive && time <= 0) || milliseconds < long.MinValue || milliseconds + (isRelative ? now : 0) > long.MaxValue)
        {
            return Errors.InvalidExpiry(request.CommandName());
        }

        lifetime = isRelative ? Lifetime.After((long)milliseconds) : Lifetime.At((long)milliseconds);
        return null;
    }

    private static string? ReadCondition(in RespRequest request, out Condition condition)
    {
        condition = Condition.None;
        for (var index = 3; index < request.Count; index++)
        {
            var option = request.Is(index, "NX") ? Condition.HasNoExpiry
                : request.Is(index, "XX") ? Condition.HasExpiry
                : request.Is(index, "GT") ? Condition.ExpiresLater
                : request.Is(index, "LT") ? Condition.ExpiresSooner
                : Condition.None;
            if (option == Condition.None)
            {
                return $"ERR Unsupported option {request.Excerpt(index)}";
            }

            condition |= option;
        }

        if (condition.HasFlag(Condition.HasNoExpiry) && condition != Condition.HasNoExpiry)
        {
            return "ERR NX and XX, GT or LT options at the same time are not compatible";
        }

        var isBothWays = condition.HasFlag(Condition.ExpiresLater | Condition.ExpiresSooner);
        return isBothWays ? "ERR GT and LT options at the same time are not compatible" : null;
    }
}
