using CacheGrid.Resp.Protocol;
using CacheGrid.Resp.Sessions;

namespace CacheGrid.Resp.Commands;

/// <summary><c>COMMAND</c>, which describes the <see cref="CommandTable"/> to clients.</summary>
internal static class CommandCommand
{
    private const int MaxNames = 256;

    private static readonly (CommandTraits Trait, string Flag)[] Flags =
    [
        (CommandTraits.Write, "write"), (CommandTraits.Read, "readonly"), (CommandTraits.NoAuth, "no_auth"),
    ];

    public static bool Run(Session session, in RespRequest request)
    {
        var reply = session.Reply;
        var subcommand = request.Count == 1 ? "info" : request.Excerpt(1).ToLowerInvariant();
        switch (subcommand, request.Count)
        {
            case ("count", 2):
                reply.Integer(CommandTable.Listed.Count);
                return true;
            case ("list", 2):
                reply.Array(CommandTable.Listed.Count);
                reply.Bulks([.. CommandTable.Listed.Select(command => command.Name)]);
                return true;
            case ("info", <= MaxNames):
                var asked = Named(request);
                reply.Array(asked.Count);
                asked.ForEach(command => WriteInfo(reply, command));
                return true;
            case ("docs", <= MaxNames):
                WriteDocs(reply, [.. Named(request).OfType<Command>()]);
                return true;
            case ("count" or "list" or "info" or "docs", _):
                return session.Fail(Errors.WrongArity($"command|{subcommand}"));
            default:
                return session.Help(request, "COUNT", "LIST", "INFO [<command> ...]", "DOCS [<command> ...]");
        }
    }

    /// <summary>The commands that the request names, with null for each unknown one; all of them if it names none.</summary>
    private static List<Command?> Named(in RespRequest request)
    {
        List<Command?> named = request.Count <= 2 ? [.. CommandTable.Listed] : [];
        for (var index = 2; index < request.Count; index++)
        {
            var command = CommandTable.At(CommandTable.Find(request[index]));
            named.Add(CommandTable.Listed.Contains(command) ? command : null);
        }

        return named;
    }

    private static void WriteInfo(ReplyWriter reply, Command? command)
    {
        if (command is null)
        {
            reply.Null();
            return;
        }

        reply.Array(10);
        reply.Bulk(command.Name);
        reply.Integer(command.Arity);
        var flags = Array.FindAll(Flags, flag => command.Is(flag.Trait));
        reply.Set(flags.Length);
        Array.ForEach(flags, flag => reply.Status(flag.Flag));
        reply.Integer(command.HasNames ? 1 : 0);
        reply.Integer(!command.HasNames ? 0 : command.Is(CommandTraits.OneName) ? 1 : -1);
        reply.Integer(command.HasNames ? command.NameStep : 0);

        // Access categories, tips, key specifications and subcommands.
        for (var part = 0; part < 4; part++)
        {
            reply.Set(0);
        }
    }

    private static void WriteDocs(ReplyWriter reply, Command[] commands)
    {
        reply.Map(commands.Length);
        foreach (var command in commands)
        {
            reply.Bulk(command.Name);
            reply.Map(2);
            var group = command.Is(CommandTraits.Read | CommandTraits.Write) ? "generic" : "connection";
            reply.Bulks("summary", command.Summary, "group", group);
        }
    }
}
