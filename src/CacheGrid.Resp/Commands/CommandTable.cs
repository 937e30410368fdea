using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Text;
using CacheGrid.Resp.Protocol;
using CacheGrid.Resp.Sessions;
using static CacheGrid.Resp.Commands.CommandTraits;

namespace CacheGrid.Resp.Commands;

/// <summary>Every command that the node answers. A new one is a handler and a line here.</summary>
internal static class CommandTable
{
    private const int UnknownPlace = 0;
    private const int GetPlace = 1;
    private const int SetPlace = 2;

    /// <summary>
    /// The lines that give away a web page making a browser send HTTP to this port, in the hope that its body runs as commands.
    /// </summary>
    private const int HttpLines = 2;

    private static readonly Command[] Commands =
    [
        new("", 0, Stateless, (Session _, in RespRequest _) => throw new UnreachableException("No request has an arity of 0."), ""),
        new("get", 2, Read | OneName, GetCommands.Get, "Returns a name's value"),
        new("set", -3, Write | OneName, SetCommands.Set, "Stores a value, with an optional condition and lifetime"),
        new("getex", -2, Write | OneName, GetCommands.GetEx, "Returns a value and sets its lifetime"),
        new("getdel", 2, Write | OneName, GetCommands.GetDel, "Returns a value and deletes it"),
        new("getrange", 4, Read | OneName, GetCommands.GetRange, "Returns part of a value"),
        new("mget", -2, Read | ManyNames, GetCommands.MGet, "Returns the values of several names"),
        new("strlen", 2, Read | OneName, GetCommands.StrLen, "Returns a value's length"),
        new("getset", 3, Write | OneName, SetCommands.GetSet, "Stores a value and returns the one before"),
        new("setex", 4, Write | OneName, SetCommands.SetEx, "Stores a value for some seconds"),
        new("psetex", 4, Write | OneName, SetCommands.PSetEx, "Stores a value for some milliseconds"),
        new("setnx", 3, Write | OneName, SetCommands.SetNx, "Stores a value if the name has none"),
        new("mset", -3, Write | Pairs, SetCommands.MSet, "Stores several values, not atomically"),
        new("append", 3, Write | OneName, SetCommands.Append, "Adds bytes to the end of a value"),
        new("incr", 2, Write | OneName, CounterCommands.Increment, "Adds one to a counter"),
        new("incrby", 3, Write | OneName, CounterCommands.Increment, "Adds a number to a counter"),
        new("decr", 2, Write | OneName, CounterCommands.Decrement, "Takes one from a counter"),
        new("decrby", 3, Write | OneName, CounterCommands.Decrement, "Takes a number from a counter"),
        new("del", -2, Write | ManyNames, NameCommands.Delete, "Deletes names"),
        new("unlink", -2, Write | ManyNames, NameCommands.Delete, "Deletes names"),
        new("exists", -2, Read | ManyNames, NameCommands.Exists, "Counts the names that have a value"),
        new("touch", -2, Read | ManyNames, NameCommands.Touch, "Marks names as used"),
        new("type", 2, Read | OneName, NameCommands.Peek(ReplyShape.Type), "Returns string or none"),
        new("ttl", 2, Read | OneName, NameCommands.Peek(ReplyShape.SecondsLeft), "Returns the seconds until expiry"),
        new("pttl", 2, Read | OneName, NameCommands.Peek(ReplyShape.MillisecondsLeft), "Returns the milliseconds until expiry"),
        new("expiretime", 2, Read | OneName, NameCommands.Peek(ReplyShape.ExpirySeconds), "Returns the expiry in Unix seconds"),
        new("pexpiretime", 2, Read | OneName, NameCommands.Peek(ReplyShape.ExpiryMilliseconds), "Returns the expiry in Unix milliseconds"),
        new("expire", -3, Write | OneName, ExpiryCommands.Expire(ExpiryUnit.Seconds), "Sets a lifetime in seconds"),
        new("pexpire", -3, Write | OneName, ExpiryCommands.Expire(ExpiryUnit.Milliseconds), "Sets a lifetime in milliseconds"),
        new("expireat", -3, Write | OneName, ExpiryCommands.Expire(ExpiryUnit.UnixSeconds), "Sets an expiry in Unix seconds"),
        new("pexpireat", -3, Write | OneName, ExpiryCommands.Expire(ExpiryUnit.UnixMilliseconds), "Sets an expiry in Unix milliseconds"),
        new("persist", 2, Write | OneName, ExpiryCommands.Persist, "Removes an expiry"),
        new("scan", -2, Read, SiteCommands.Scan, "Lists the site's names a page at a time"),
        new("keys", 2, Read, SiteCommands.Keys, "Lists the site's names that match a pattern"),
        new("dbsize", 1, Read, SiteCommands.DbSize, "Counts the site's entries"),
        new("flushdb", -1, Write, SiteCommands.Flush, "Deletes every name"),
        new("flushall", -1, Write, SiteCommands.Flush, "Deletes every name"),
        new("multi", 1, NeverQueued, TransactionCommands.Multi, "Starts queueing commands"),
        new("exec", 1, NeverQueued, TransactionCommands.Exec, "Runs the queued commands in order, without isolation"),
        new("discard", 1, NeverQueued, TransactionCommands.Discard, "Forgets the queued commands"),
        new("hello", -1, NoAuth, HandshakeCommands.Hello, "Chooses the protocol and can give a token"),
        new("auth", -2, NoAuth, HandshakeCommands.Auth, "Gives a token"),
        new("client", -2, None, HandshakeCommands.Client, "Names or identifies the connection"),
        new("ping", -1, Stateless, ConnectionCommands.Ping, "Tests the connection"),
        new("echo", 2, Stateless, ConnectionCommands.Echo, "Returns its argument"),
        new("select", 2, Stateless, ConnectionCommands.Select, "Chooses database 0, the only one"),
        new("reset", 1, NoAuth | NeverQueued, ConnectionCommands.Reset, "Makes the connection as good as new"),
        new("quit", -1, NoAuth | NeverQueued, ConnectionCommands.Quit, "Closes the connection"),
        new("info", -1, None, InfoCommand.Run, "Describes the node"),
        new("config", -2, None, ConfigCommand.Run, "Reads the settings that clients ask about"),
        new("command", -1, None, CommandCommand.Run, "Describes the commands"),
        new("post", -1, NoAuth | NeverQueued, ConnectionCommands.RefuseHttp, ""),
        new("host:", -1, NoAuth | NeverQueued, ConnectionCommands.RefuseHttp, ""),
    ];

    private static readonly int[][] PlacesByLength = [.. Enumerable.Range(0, Commands.Max(command => command.Name.Length) + 1)
        .Select(length => Enumerable.Range(0, Commands.Length).Where(place => Commands[place].Name.Length == length).ToArray())];

    /// <summary>Stands for every command that is not listed, and accepts no request.</summary>
    public static Command Unknown { get; } = Commands[UnknownPlace];

    /// <summary>The commands that clients are told about.</summary>
    public static IReadOnlyList<Command> Listed { get; } = Commands[GetPlace..^HttpLines];

    public static Command At(int place) => Commands[place];

    /// <summary>The place of a command, for <see cref="At"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int Find(ReadOnlySpan<byte> name)
    {
        const int LowerCase = 0x20;
        if (name is [var first, var second, var third] && (second | LowerCase) == 'e' && (third | LowerCase) == 't')
        {
            return (first | LowerCase) == 'g' ? GetPlace : (first | LowerCase) == 's' ? SetPlace : UnknownPlace;
        }

        return Search(name);
    }

    private static int Search(ReadOnlySpan<byte> name)
    {
        foreach (var place in name.Length < PlacesByLength.Length ? PlacesByLength[name.Length] : [])
        {
            if (Ascii.EqualsIgnoreCase(name, Commands[place].Name))
            {
                return place;
            }
        }

        return UnknownPlace;
    }
}
