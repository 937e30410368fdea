using CacheGrid.Grid;
using CacheGrid.Resp.Protocol;
using CacheGrid.Resp.Sessions;

namespace CacheGrid.Resp.Commands;

internal static class GetCommands
{
    private static readonly ReplyForm Value = new(ReplyShape.Value);

    public static bool Get(Session session, in RespRequest request) => session.Cache.TryGet(request, 1, Value);

    public static bool MGet(Session session, in RespRequest request)
    {
        if (session.ResumeAt == 0)
        {
            session.Reply.Array(request.Count - 1);
            session.ResumeAt = 1;
        }

        for (; session.ResumeAt < request.Count; session.ResumeAt++)
        {
            if (session.IsOutputFull || !session.Cache.TryGet(request, session.ResumeAt, Value))
            {
                return false;
            }
        }

        session.ResumeAt = 0;
        return true;
    }

    public static bool GetRange(Session session, in RespRequest request) =>
        RespInteger.TryParse(request[2], out var from) && RespInteger.TryParse(request[3], out var to)
            ? session.Cache.TryGet(request, 1, new ReplyForm(ReplyShape.Range, from, to))
            : session.Fail(Errors.NotInteger);

    public static bool StrLen(Session session, in RespRequest request) =>
        session.Cache.TryRun(request, 1, CacheCall.Peek(), new ReplyForm(ReplyShape.Length));

    public static bool GetDel(Session session, in RespRequest request) =>
        session.Cache.TryRun(request, 1, CacheCall.Delete().ReturningValue(), Value);

    public static bool GetEx(Session session, in RespRequest request)
    {
        if (request.Count == 2)
        {
            return Get(session, request);
        }

        if (!ValueOptions.TryParse(request, 2, isSet: false, out var options))
        {
            return session.Fail(Errors.Syntax);
        }

        // Redis looks for the name before it reads the time, so a bad time is an error only for a name that is present.
        return options.ReadLifetime(request, session.Cache.Now, out var lifetime) is { } error
            ? session.Cache.TryRun(request, 1, CacheCall.Peek(), new ReplyForm(ReplyShape.ErrorIfPresent, Error: error))
            : session.Cache.TryRun(request, 1, CacheCall.Expire(lifetime).ReturningValue(), Value);
    }
}
