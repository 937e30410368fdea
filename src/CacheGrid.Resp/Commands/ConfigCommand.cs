using System.Globalization;
using System.Text;
using CacheGrid.Engine.Apps;
using CacheGrid.Resp.Protocol;
using CacheGrid.Resp.Sessions;

namespace CacheGrid.Resp.Commands;

/// <summary>Shows the node in terms of the Redis settings that clients and tools read when they connect.</summary>
internal static class ConfigCommand
{
    public static bool Run(Session session, in RespRequest request)
    {
        if (!request.Is(1, "GET"))
        {
            return session.Help(request, "GET <pattern> [<pattern> ...]");
        }

        if (request.Count == 2)
        {
            return session.Fail(Errors.WrongArity("config|get"));
        }

        var settings = Settings(session.Node);
        var found = new Dictionary<string, object>();
        for (var index = 2; index < request.Count; index++)
        {
            var pattern = Encoding.Latin1.GetBytes(request.Excerpt(index).ToLowerInvariant());
            foreach (var (name, value) in settings.Where(setting => Glob.Matches(pattern, Encoding.ASCII.GetBytes(setting.Name))))
            {
                found[name] = value;
            }
        }

        session.Reply.Map(found.Count);
        foreach (var (name, value) in found)
        {
            session.Reply.Bulks(name, Convert.ToString(value, CultureInfo.InvariantCulture)!);
        }

        return true;
    }

    /// <summary>The default app's policy, with Redis's word for the names that it may evict.</summary>
    public static string Policy(RespNode node)
    {
        var settings = node.Store.Apps.First(app => app.Settings.Name == AppSettings.DefaultName).Settings;
        return settings.Evict switch
        {
            EvictRule.None => "noeviction",
            EvictRule.Expiring => $"volatile-{settings.Policy}",
            _ => $"allkeys-{settings.Policy}",
        };
    }

    private static (string Name, object Value)[] Settings(RespNode node) =>
    [
        ("appendonly", "no"),
        ("cluster-enabled", "no"),
        ("databases", 1),
        ("maxclients", node.Port.Connections.Max),
        ("maxmemory", node.Store.MemoryBytes),
        ("maxmemory-policy", Policy(node)),
        ("notify-keyspace-events", ""),
        ("port", node.Settings.Resp.Port),
        ("proto-max-bulk-len", node.Store.MaxValueBytes),
        ("replica-read-only", "yes"),
        ("save", ""),
        ("slave-read-only", "yes"),
        ("tcp-keepalive", node.Port.KeepAlive!.AfterSeconds),
        ("timeout", 0),
    ];
}
