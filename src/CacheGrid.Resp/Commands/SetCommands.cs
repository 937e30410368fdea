using CacheGrid.Grid;
using CacheGrid.Resp.Protocol;
using CacheGrid.Resp.Sessions;

namespace CacheGrid.Resp.Commands;

internal static class SetCommands
{
    private static readonly CacheCall Put = CacheCall.Put();
    private static readonly ReplyForm Ok = new(ReplyShape.Ok);

    public static bool Set(Session session, in RespRequest request) =>
        request.Count == 3 ? session.Cache.TryRun(request, 1, in Put, in Ok, request[2]) : SetWithOptions(session, request);

    public static bool GetSet(Session session, in RespRequest request) =>
        session.Cache.TryRun(request, 1, Put.ReturningValue(), new ReplyForm(ReplyShape.Value), request[2]);

    public static bool SetNx(Session session, in RespRequest request) =>
        session.Cache.TryRun(request, 1, CacheCall.Put(precondition: Precondition.Absent), new ReplyForm(ReplyShape.Flag), request[2]);

    public static bool SetEx(Session session, in RespRequest request) => SetFor(session, request, ExpiryUnit.Seconds);

    public static bool PSetEx(Session session, in RespRequest request) => SetFor(session, request, ExpiryUnit.Milliseconds);

    public static bool MSet(Session session, in RespRequest request) => request.Count % 2 == 0
        ? session.Fail(Errors.WrongArity("mset"))
        : NameCommands.ForEachName(session, request, Put, ReplyShape.AllPart, ReplyShape.AllLast);

    public static bool Append(Session session, in RespRequest request) =>
        session.Cache.TryRun(request, 1, CacheCall.Append(), new ReplyForm(ReplyShape.Length), request[2]);

    private static bool SetWithOptions(Session session, in RespRequest request)
    {
        if (!ValueOptions.TryParse(request, 3, isSet: true, out var options))
        {
            return session.Fail(Errors.Syntax);
        }

        if (options.ReadLifetime(request, session.Cache.Now, out var lifetime) is { } error)
        {
            return session.Fail(error);
        }

        var put = CacheCall.Put(lifetime, new(options.Condition));
        return options.ReturnsValue
            ? session.Cache.TryRun(request, 1, put.ReturningValue(), new ReplyForm(ReplyShape.Value), request[2])
            : session.Cache.TryRun(request, 1, put, Ok, request[2]);
    }

    private static bool SetFor(Session session, in RespRequest request, ExpiryUnit unit) =>
        ExpiryCommands.ReadLifetime(request, 2, unit, session.Cache.Now, mustBePositive: true, out var lifetime) is { } error
            ? session.Fail(error)
            : session.Cache.TryRun(request, 1, CacheCall.Put(lifetime), Ok, request[3]);
}
