using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Entries;
using CacheGrid.Node;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Snapshots;
using CacheGrid.Site.Access;

namespace CacheGrid.Site.Catalog;

/// <summary>
/// Puts a list of apps into force on this node, and removes the entries that may not pass to another app. Their move stays open
/// until every node has done the same, because a get may be forwarded to one that has not.
/// </summary>
internal sealed class AppChanger(NodeHandle node, OpenMoves moves, NodeSettings settings) : IAppChanges
{
    private const int NamesPerScan = 1024;

    private Dictionary<string, string> _atStart = [];
    private volatile Rights _rights = new([], []);

    /// <summary>For one thread at a time.</summary>
    /// <param name="replaced">The list that was stored before, which counts only at the node's start.</param>
    /// <param name="apps">The new list.</param>
    /// <param name="grants">Of the site's tokens.</param>
    public void Apply(IReadOnlyList<AppSettings> replaced, IReadOnlyList<AppSettings> apps, TokenGrant[] grants)
    {
        var before = node.IsOpen ? _rights.Prefixes : _atStart = PrefixesOf(replaced);
        _rights = new Rights(PrefixesOf(apps), grants);
        var move = MoveSince(before);
        if (!move.IsEmpty && (node.IsOpen || !settings.IsAlone))
        {
            moves.Open(move);
        }

        if (!node.IsOpen)
        {
            node.InitialApps = apps;
            return;
        }

        DeleteWrites(move);
        Configure(node.Parts.Cache, apps);
        Sweep(move);
    }

    /// <summary>Call it once every node has applied the move.</summary>
    public void Close(AppMove move)
    {
        // A node that had not yet applied it may have handed entries over since the first sweep.
        if (!settings.IsAlone)
        {
            Sweep(move);
        }

        moves.Close(move);
    }

    public Predicate<byte[]> DroppedSince(IReadOnlyDictionary<string, string>? prefixes)
    {
        var move = MoveSince(prefixes ?? _atStart);
        return name => move.FormerAppOf(name) is not null;
    }

    private static Dictionary<string, string> PrefixesOf(IReadOnlyList<AppSettings> apps) =>
        apps.ToDictionary(app => app.Name, app => app.Prefix);

    private static void Configure(NodeCache cache, IReadOnlyList<AppSettings> apps)
    {
        var wereApart = SiteScopedPrefixes(cache.Apps.Select(app => app.Settings));
        cache.Configure(apps);
        foreach (var prefix in wereApart.Except(SiteScopedPrefixes(apps)).Select(Encoding.UTF8.GetBytes))
        {
            // These names rejoin the grid, and have not heard of its writes.
            cache.RemoveWhere((ReadOnlySpan<byte> name, in EntryInfo _) =>
                name.StartsWith(prefix) && cache.AppOf(name).Settings.Scope == AppScope.Grid);
        }
    }

    private static string[] SiteScopedPrefixes(IEnumerable<AppSettings> apps) =>
        [.. apps.Where(app => app.Scope == AppScope.Site).Select(app => app.Prefix)];

    private AppMove MoveSince(IReadOnlyDictionary<string, string> before)
    {
        var rights = _rights;
        return new AppMove(before, rights.Prefixes, rights.Grants, requiresToken: settings.AdminToken is not null);
    }

    // What was put here is deleted as a client would, so that no linked site keeps a copy for a get to bring back.
    private void DeleteWrites(AppMove move)
    {
        if (move.IsEmpty)
        {
            return;
        }

        List<byte[]> names = [];
        var cursor = 0UL;
        do
        {
            cursor = node.Parts.Cache.Scan(cursor, NamesPerScan, (in EntryView entry) =>
            {
                if (!entry.Info.Flags.HasFlag(EntryFlags.Loaded) && move.FormerAppOf(entry.Name) is not null)
                {
                    names.Add(entry.Name.ToArray());
                }
            });
            names.ForEach(name => node.Parts.Store.Execute(new Operation { Kind = OperationKind.Delete, Name = name }));
            names.Clear();
        }
        while (cursor != 0);
    }

    // Loads and hand-overs that are under way are ended first, or they would bring such entries afterwards.
    private void Sweep(AppMove move)
    {
        if (move.IsEmpty)
        {
            return;
        }

        var parts = node.Parts;
        parts.Marks.VoidTickets();
        foreach (var prefix in move.Prefixes)
        {
            parts.Store.Ownership.Incoming?.DeletePrefix(prefix);
        }

        parts.Cache.RemoveWhere((ReadOnlySpan<byte> name, in EntryInfo _) => move.FormerAppOf(name) is not null);
    }

    private sealed record Rights(Dictionary<string, string> Prefixes, TokenGrant[] Grants);
}
