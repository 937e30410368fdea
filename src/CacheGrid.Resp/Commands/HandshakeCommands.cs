using System.Text;
using CacheGrid.Resp.Protocol;
using CacheGrid.Resp.Sessions;
using CacheGrid.Site.Access;

namespace CacheGrid.Resp.Commands;

/// <summary>The commands with which a client introduces itself.</summary>
internal static class HandshakeCommands
{
    private const int MaxLabelBytes = 256;
    private const string NotPlain = "cannot contain spaces, newlines or special characters.";
    private const string NoTokenSet = "ERR AUTH <password> called without any password configured for the default user. "
        + "Are you sure your configuration is correct?";
    private const string HelloNeedsToken = "NOAUTH HELLO must be called with the client already authenticated, otherwise the "
        + "HELLO AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time";

    public static bool Auth(Session session, in RespRequest request)
    {
        if (request.Count > 3 || (request.Count == 2 && !session.Node.Access.RequiresToken))
        {
            return session.Fail(request.Count > 3 ? Errors.Syntax : NoTokenSet);
        }

        Authenticate(session, request.Count == 3 ? request[1] : "default"u8, request[request.Count - 1], session.Reply.Ok);
        return true;
    }

    public static bool Hello(Session session, in RespRequest request)
    {
        long protocol = session.Reply.IsResp3 ? 3 : 2;
        if (request.Count > 1 && !RespInteger.TryParse(request[1], out protocol))
        {
            return session.Fail("ERR Protocol version is not an integer or out of range");
        }

        if (protocol is not (2 or 3))
        {
            return session.Fail("NOPROTO unsupported protocol version");
        }

        var (userIndex, name) = (0, session.ClientName);
        for (var index = 2; index < request.Count; index++)
        {
            if (request.Is(index, "AUTH") && index + 2 < request.Count)
            {
                (userIndex, index) = (index + 1, index + 2);
            }
            else if (!request.Is(index, "SETNAME") || index + 1 == request.Count)
            {
                return session.Fail($"ERR Syntax error in HELLO option '{request.Excerpt(index)}'");
            }
            else if (ReadName(request[++index], out name) is { } error)
            {
                return session.Fail(error);
            }
        }

        if (userIndex > 0)
        {
            Authenticate(session, request[userIndex], request[userIndex + 1], () => Greet(session, protocol, name));
        }
        else if (session.Caller is { IsRevoked: false })
        {
            Greet(session, protocol, name);
        }
        else
        {
            session.Reply.Error(HelloNeedsToken);
        }

        return true;
    }

    public static bool Client(Session session, in RespRequest request)
    {
        var subcommand = request.Excerpt(1).ToLowerInvariant();
        switch (subcommand, request.Count)
        {
            case ("id", 2):
                session.Reply.Integer(session.Id);
                return true;
            case ("getname", 2) when session.ClientName is null:
                session.Reply.Null();
                return true;
            case ("getname", 2):
                session.Reply.Bulk(session.ClientName);
                return true;
            case ("setname", 3):
                var error = ReadName(request[2], out var name);
                session.ClientName = error is null ? name : session.ClientName;
                return error is null ? session.Succeed() : session.Fail(error);
            case ("setinfo", 4) when !request.Is(2, "LIB-NAME") && !request.Is(2, "LIB-VER"):
                return session.Fail($"ERR Unrecognized option '{request.Excerpt(2)}'");
            case ("setinfo", 4):
                return IsPlain(request[3]) ? session.Succeed() : session.Fail($"ERR {request.Excerpt(2)} {NotPlain}");
            case ("id" or "getname" or "setname" or "setinfo", _):
                return session.Fail(Errors.WrongArity($"client|{subcommand}"));
            default:
                return session.Help(request, "ID", "GETNAME", "SETNAME <name>", "SETINFO LIB-NAME|LIB-VER <value>");
        }
    }

    /// <summary>
    /// The token alone says who the caller is. Like a Redis with no users, a node with no token knows only <c>default</c>.
    /// </summary>
    private static void Authenticate(Session session, ReadOnlySpan<byte> user, ReadOnlySpan<byte> token, Action accepted)
    {
        var access = session.Node.Access;
        var knowsUser = access.RequiresToken || user.SequenceEqual("default"u8);
        var isPlausible = knowsUser && token.Length <= RequestLimits.Unauthenticated.MaxArgumentBytes;
        var checking = isPlausible ? access.AuthenticateAsync(Encoding.UTF8.GetString(token)).AsTask() : Task.FromResult<Caller?>(null);
        session.ReplyLater(checking, caller =>
        {
            if (caller is null)
            {
                session.Reply.Error(Errors.WrongToken);
                return;
            }

            session.Caller = caller;
            accepted();
        });
    }

    private static void Greet(Session session, long protocol, string? name)
    {
        var reply = session.Reply;
        (reply.IsResp3, session.ClientName) = (protocol == 3, name);
        reply.Map(7);
        reply.Bulks("server", "redis", "version", InfoCommand.RedisVersion, "proto");
        reply.Integer(protocol);
        reply.Bulk("id");
        reply.Integer(session.Id);
        reply.Bulks("mode", "standalone", "role", "master", "modules");
        reply.Array(0);
    }

    private static string? ReadName(ReadOnlySpan<byte> text, out string? name)
    {
        name = text.Length is 0 or > MaxLabelBytes ? null : Encoding.ASCII.GetString(text);
        return text.Length > MaxLabelBytes ? $"ERR client name too long: the limit is {MaxLabelBytes} bytes"
            : IsPlain(text) ? null
            : $"ERR Client names {NotPlain}";
    }

    private static bool IsPlain(ReadOnlySpan<byte> text) => !text.ContainsAnyExceptInRange((byte)'!', (byte)'~');
}
