using System.Runtime.CompilerServices;
using CacheGrid.Engine;
using CacheGrid.Resp.Protocol;
using CacheGrid.Resp.Sessions;

namespace CacheGrid.Resp.Commands;

/// <summary>What is checked before any part of a command runs or is queued, in the order that Redis checks it.</summary>
internal static class Admission
{
    /// <summary>The error that refuses the request, or null.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static string? Check(Session session, Command command, in RespRequest request)
    {
        if (!command.Accepts(request.Count))
        {
            return command == CommandTable.Unknown ? Errors.UnknownCommand(request) : Errors.WrongArity(command.Name);
        }

        if (session.Node.Access.RequiresToken && CheckRights(session, command, request) is { } forbidden)
        {
            return forbidden;
        }

        for (var index = 1; index < command.EndOfNames(request.Count); index += command.NameStep)
        {
            if (request[index].Length is 0 or > NodeCache.MaxNameBytes)
            {
                return Errors.BadName(request[index].Length);
            }
        }

        return null;
    }

    private static string? CheckRights(Session session, Command command, in RespRequest request)
    {
        if (session.Caller is not { IsRevoked: false } caller)
        {
            return command.Is(CommandTraits.NoAuth) ? null : Errors.NoAuth;
        }

        var writes = command.Is(CommandTraits.Write);
        if (writes && !command.HasNames && !caller.CanWritePrefix([]))
        {
            return $"NOPERM this user has no permissions to run the '{command.Name}' command";
        }

        for (var index = 1; index < command.EndOfNames(request.Count); index += command.NameStep)
        {
            if (!(writes ? caller.CanWrite(request[index]) : caller.CanRead(request[index])))
            {
                return Errors.NameForbidden;
            }
        }

        return null;
    }
}
