using System.Globalization;
using CacheGrid.Contracts;
using CacheGrid.Resp.Protocol;
using CacheGrid.Resp.Sessions;
using CacheGrid.Site.Access;

namespace CacheGrid.Resp.Commands;

/// <summary>The commands about all names of the site. A caller sees only the apps that its token may read.</summary>
internal static class SiteCommands
{
    /// <summary>Bounds a page's memory and the time that it holds a shard's lock.</summary>
    public const int MaxPage = 1000;

    private static readonly string PatternTooLong = $"ERR pattern too long: the limit is {Glob.MaxPatternBytes} bytes";

    public static bool Scan(Session session, in RespRequest request)
    {
        if (!ulong.TryParse(request[1], NumberStyles.None, CultureInfo.InvariantCulture, out var cursor))
        {
            return session.Fail("ERR invalid cursor");
        }

        long count = 10;
        var pattern = "*"u8;
        var wantsStrings = true;
        for (var index = 2; index < request.Count; index += 2)
        {
            var option = index + 1 < request.Count ? request.Excerpt(index).ToUpperInvariant() : "";
            if (option == "COUNT" && !RespInteger.TryParse(request[index + 1], out count))
            {
                return session.Fail(Errors.NotInteger);
            }

            if (option is not ("COUNT" or "MATCH" or "TYPE") || count < 1)
            {
                return session.Fail(Errors.Syntax);
            }

            pattern = option == "MATCH" ? request[index + 1] : pattern;
            wantsStrings = option == "TYPE" ? request.Is(index + 1, "string") : wantsStrings;
        }

        if (pattern.Length > Glob.MaxPatternBytes)
        {
            return session.Fail(PatternTooLong);
        }

        var pageLength = (int)Math.Min(count, MaxPage);
        var reading = wantsStrings ? ReadPageAsync(session, cursor, pageLength, pattern.ToArray()) : Task.FromResult(new ScanPage(0, []));
        session.ReplyLater(reading, page =>
        {
            session.Reply.Array(2);
            session.Reply.Bulk(page.Cursor.ToString(CultureInfo.InvariantCulture));
            session.Reply.Array(page.Names.Length);
            Array.ForEach(page.Names, name => session.Reply.Bulk(name));
        });
        return true;
    }

    public static bool Keys(Session session, in RespRequest request)
    {
        if (request[1].Length > Glob.MaxPatternBytes)
        {
            return session.Fail(PatternTooLong);
        }

        session.ReplyLater(new KeysReply(request[1].ToArray()));
        return true;
    }

    public static bool DbSize(Session session, in RespRequest _)
    {
        session.ReplyLater(session.Node.Grid.GetStatusAsync(), status => session.Reply.Integer(CountEntries(status, session.Caller!)));
        return true;
    }

    public static bool Flush(Session session, in RespRequest request)
    {
        if (request.Count > 2 || (request.Count == 2 && !request.Is(1, "SYNC") && !request.Is(1, "ASYNC")))
        {
            return session.Fail(Errors.Syntax);
        }

        session.ReplyLater(DeleteAllAsync(), _ => session.Reply.Ok());
        return true;

        async Task<bool> DeleteAllAsync()
        {
            await session.Node.Grid.DeletePrefixAsync([]);
            return true;
        }
    }

    public static long CountEntries(SiteStatus status, Caller caller) =>
        status.Apps.Where(app => caller.CanRead(app.Name)).Sum(app => app.Entries);

    /// <summary>On the thread pool, because a page and its matching would hold up every other connection of the event loop.</summary>
    public static Task<ScanPage> ReadPageAsync(Session session, ulong cursor, int count, byte[] pattern)
    {
        var (grid, caller) = (session.Node.Grid, session.Caller!);
        return Task.Run(async () =>
        {
            var page = await grid.ScanAsync(cursor, count);
            return page with { Names = Array.FindAll(page.Names, name => caller.CanRead(name) && Glob.Matches(pattern, name)) };
        });
    }
}
