using CacheGrid.Grid;
using CacheGrid.Resp.Protocol;
using CacheGrid.Resp.Sessions;

namespace CacheGrid.Resp.Commands;

/// <summary>The commands about names, whatever their values.</summary>
internal static class NameCommands
{
    public static bool Delete(Session session, in RespRequest request) => Count(session, request, CacheCall.Delete());

    public static bool Exists(Session session, in RespRequest request) => Count(session, request, CacheCall.Peek());

    public static bool Touch(Session session, in RespRequest request) => Count(session, request, CacheCall.Get());

    public static CommandHandler Peek(ReplyShape shape) => (Session session, in RespRequest request) =>
        session.Cache.TryRun(request, 1, CacheCall.Peek(), new ReplyForm(shape));

    /// <summary>Makes one call on each name. For a put, the argument after each name is its value.</summary>
    public static bool ForEachName(Session session, in RespRequest request, in CacheCall call, ReplyShape part, ReplyShape last)
    {
        var step = call.TakesValue ? 2 : 1;
        for (var index = Math.Max(1, session.ResumeAt); index < request.Count; index += step)
        {
            var form = new ReplyForm(index + step < request.Count ? part : last);
            if (!session.Cache.TryRun(request, index, call, form, step == 2 ? request[index + 1] : default))
            {
                session.ResumeAt = index;
                return false;
            }
        }

        session.ResumeAt = 0;
        return true;
    }

    // A single name is a reply by itself, so it need not queue behind a batch.
    private static bool Count(Session session, in RespRequest request, in CacheCall call) =>
        ForEachName(session, request, call, ReplyShape.CountPart, request.Count == 2 ? ReplyShape.Flag : ReplyShape.CountLast);
}
