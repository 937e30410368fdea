using System.Globalization;
using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Engine.Memory;
using CacheGrid.Resp.Protocol;
using CacheGrid.Resp.Sessions;

namespace CacheGrid.Resp.Commands;

/// <summary>The fields of Redis's <c>INFO</c> that have a meaning here. All but <c>keyspace</c> describe this node alone.</summary>
internal static class InfoCommand
{
    /// <summary>The Redis whose replies the node gives. Clients choose their commands by it.</summary>
    public const string RedisVersion = "7.0.15";

    private const string Keyspace = "Keyspace";

    private static readonly string[] Sections =
        ["Server", "Clients", "Memory", "Persistence", "Stats", "Replication", "CPU", "Cluster", Keyspace];

    public static bool Run(Session session, in RespRequest request)
    {
        var wanted = new HashSet<string>();
        for (var index = 1; index < request.Count; index++)
        {
            var word = request.Excerpt(index).ToLowerInvariant();
            var wantsAll = word is "all" or "default" or "everything";
            wanted.UnionWith(Sections.Where(section => wantsAll || section.Equals(word, StringComparison.OrdinalIgnoreCase)));
        }

        var sections = request.Count == 1 ? Sections : Array.FindAll(Sections, wanted.Contains);
        if (sections.Contains(Keyspace))
        {
            session.ReplyLater(session.Node.Grid.GetStatusAsync(), status => Write(session, sections, status));
        }
        else
        {
            Write(session, sections, null);
        }

        return true;
    }

    private static void Write(Session session, string[] sections, SiteStatus? status)
    {
        var text = new StringBuilder();
        foreach (var section in sections)
        {
            text.Append(text.Length == 0 ? "# " : "\r\n# ").Append(section).Append("\r\n");
            foreach (var (field, value) in Fields(session, section, status))
            {
                text.Append(CultureInfo.InvariantCulture, $"{field}:{value}\r\n");
            }
        }

        session.Reply.Verbatim(text.ToString());
    }

    private static (string Field, object Value)[] Fields(Session session, string section, SiteStatus? status)
    {
        var node = session.Node;
        var apps = node.Store.Apps.Where(app => session.Caller!.CanRead(app.Settings.Name));
        return section switch
        {
            "Server" =>
            [
                ("redis_version", RedisVersion),
                ("redis_mode", "standalone"),
                ("cachegrid_version", typeof(InfoCommand).Assembly.GetName().Version!.ToString(3)),
                ("cachegrid_site", node.Settings.Site),
                ("arch_bits", IntPtr.Size * 8),
                ("process_id", Environment.ProcessId),
                ("run_id", node.RunId),
                ("tcp_port", node.Settings.Resp.Port),
                ("uptime_in_seconds", (long)(node.Clock.GetUtcNow() - node.StartedAt).TotalSeconds),
            ],
            "Clients" =>
            [
                ("connected_clients", node.Port.Connections.Open),
                ("maxclients", node.Port.Connections.Max),
                ("blocked_clients", 0),
            ],
            "Memory" =>
            [
                ("used_memory", node.Store.UsedBytes),
                ("used_memory_human", ByteSize.Format(node.Store.UsedBytes).Replace(" ", "", StringComparison.Ordinal)),
                ("used_memory_rss", Environment.WorkingSet),
                ("maxmemory", node.Store.MemoryBytes),
                ("maxmemory_policy", ConfigCommand.Policy(node)),
                ("mem_clients_normal", node.Budget.UnreservedBytes + node.Budget.Transfers.UsedBytes),
            ],
            "Persistence" => [("loading", 0), ("aof_enabled", 0)],
            "Stats" =>
            [
                ("total_connections_received", node.Port.Connections.Accepted),
                ("total_commands_processed", node.Statistics.Commands),
                ("rejected_connections", node.Port.Connections.Rejected),
                ("evicted_clients", node.Statistics.DroppedConnections),
                ("expired_keys", apps.Sum(app => app.Expirations)),
                ("evicted_keys", apps.Sum(app => app.Evictions)),
                ("keyspace_hits", apps.Sum(app => app.Hits)),
                ("keyspace_misses", apps.Sum(app => app.Misses)),
            ],
            "Replication" => [("role", "master"), ("connected_slaves", 0)],
            "CPU" =>
            [
                ("used_cpu_sys", Environment.CpuUsage.PrivilegedTime.TotalSeconds),
                ("used_cpu_user", Environment.CpuUsage.UserTime.TotalSeconds),
            ],
            "Cluster" => [("cluster_enabled", 0)],
            _ => KeyspaceFields(SiteCommands.CountEntries(status!, session.Caller!)),
        };
    }

    // Lifetimes are not tallied, but clients and exporters cannot read the line without those two fields.
    private static (string Field, object Value)[] KeyspaceFields(long entries) =>
        entries > 0 ? [("db0", $"keys={entries},expires=0,avg_ttl=0")] : [];
}
