using System.Text;
using CacheGrid.Engine;
using CacheGrid.Resp.Protocol;

namespace CacheGrid.Resp.Sessions;

/// <summary>
/// The error replies that several commands share. Where Redis 7 has the same error, the text is the one clients expect from it.
/// </summary>
internal static class Errors
{
    public const string Syntax = "ERR syntax error";
    public const string NotInteger = "ERR value is not an integer or out of range";
    public const string NoAuth = "NOAUTH Authentication required.";
    public const string WrongToken = "WRONGPASS invalid username-password pair or user is disabled.";
    public const string NameForbidden = "NOPERM this user has no permissions to access one of the keys used as arguments";
    public const string NoRoom = "ERR the node's memory for values in transit is in use by other clients; try again";

    /// <summary>An error from a sentence of the site's.</summary>
    public static string From(string? sentence) =>
        "ERR " + Encoding.Latin1.GetString(Encoding.UTF8.GetBytes(sentence ?? "the operation failed"));

    public static string WrongArity(string command) => $"ERR wrong number of arguments for '{command}' command";

    public static string InvalidExpiry(string command) => $"ERR invalid expire time in '{command}' command";

    public static string BadName(long length) => length == 0
        ? "ERR name is empty: a name has 1 to 1024 bytes"
        : $"ERR name too long: {length} bytes, and the limit is {NodeCache.MaxNameBytes}";

    public static string UnknownSubcommand(in RespRequest request) =>
        $"ERR unknown subcommand '{request.Excerpt(1)}'. Try {request.Excerpt(0).ToUpperInvariant()} HELP.";

    public static string UnknownCommand(in RespRequest request)
    {
        const int Shown = 128;
        var arguments = new StringBuilder();
        for (var index = 1; index < request.Count && arguments.Length < Shown; index++)
        {
            var excerpt = request.Excerpt(index, Shown - arguments.Length);
            arguments.Append('\'').Append(excerpt).Append("' ");
        }

        return $"ERR unknown command '{request.Excerpt(0)}', with args beginning with: {arguments}";
    }

    /// <summary>For a request past a limit, which can be skipped.</summary>
    public static string PastLimit(ParseStatus status, long length, RequestLimits limits) => status switch
    {
        ParseStatus.TooManyArguments => $"ERR too many arguments: the limit is {limits.MaxArguments} in one command",
        ParseStatus.ArgumentTooLong =>
            $"ERR value too large: {length} bytes, and the limit is {limits.MaxArgumentBytes} (64 MB, and at most a quarter of --memory)",
        _ => $"ERR command too large: the limit is {RequestLimits.MaxRequestBytes} bytes for all its arguments",
    };

    /// <summary>For input after which the connection closes.</summary>
    /// <param name="status">What is wrong.</param>
    /// <param name="rest">The input from where it went wrong.</param>
    public static string Protocol(ParseStatus status, ReadOnlySpan<byte> rest) => "ERR Protocol error: " + status switch
    {
        ParseStatus.TooManyArguments => "unauthenticated multibulk length",
        ParseStatus.ArgumentTooLong => "unauthenticated bulk length",
        ParseStatus.BadCount => "invalid multibulk length",
        ParseStatus.NotBulk => $"expected '$', got '{(char)rest[0]}'",
        ParseStatus.BadTerminator => "a bulk string does not end with CRLF at its announced length",
        ParseStatus.UnbalancedQuotes => "unbalanced quotes in request",
        ParseStatus.InlineTooLong => "too big inline request",
        _ => "invalid bulk length",
    };
}
