using CacheGrid.Grid;
using CacheGrid.Resp.Protocol;
using CacheGrid.Resp.Sessions;

namespace CacheGrid.Resp.Commands;

internal static class CounterCommands
{
    public static bool Increment(Session session, in RespRequest request) =>
        TryReadAmount(request, out var amount) ? Add(session, request, amount) : session.Fail(Errors.NotInteger);

    public static bool Decrement(Session session, in RespRequest request)
    {
        if (!TryReadAmount(request, out var amount))
        {
            return session.Fail(Errors.NotInteger);
        }

        return amount == long.MinValue ? session.Fail("ERR decrement would overflow") : Add(session, request, -amount);
    }

    private static bool TryReadAmount(in RespRequest request, out long amount)
    {
        amount = 1;
        return request.Count == 2 || RespInteger.TryParse(request[2], out amount);
    }

    private static bool Add(Session session, in RespRequest request, long amount) =>
        session.Cache.TryRun(request, 1, CacheCall.Increment(amount), new ReplyForm(ReplyShape.Number));
}
