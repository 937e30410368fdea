using System.Text;
using CacheGrid.Engine.Apps;

namespace CacheGrid.Site.Access;

/// <summary>
/// The names that a change of apps would put under other rights, and whose entries must therefore go. On a node that asks for
/// tokens, those are the names that change app because one was deleted or given another prefix. Otherwise, and for a new app,
/// entries stay unless a token that exists would gain a right to them.
/// </summary>
internal sealed class AppMove
{
    private readonly Part[] _parts;

    /// <param name="before">Each app's prefix. The default app may be left out.</param>
    /// <param name="after">The same, after the change.</param>
    /// <param name="grants">Of the site's tokens.</param>
    /// <param name="requiresToken">Whether tokens that are issued later will matter.</param>
    public AppMove(
        IReadOnlyDictionary<string, string> before,
        IReadOnlyDictionary<string, string> after,
        IReadOnlyList<TokenGrant> grants,
        bool requiresToken)
    {
        // A name changes app only if its longest old or new prefix does.
        var changed = before.Except(after).Concat(after.Except(before)).Select(app => app.Value).Distinct();
        string[] prefixes = [.. before.Values.Union(after.Values)];
        _parts =
        [
            .. from prefix in changed
               let former = AppOf(prefix, before)
               let next = AppOf(prefix, after)
               where former != next && MustGo(former, next)
               let nested = prefixes.Where(other => other != prefix && other.StartsWith(prefix, StringComparison.Ordinal))
               select new Part(Encoding.UTF8.GetBytes(prefix), former, [.. nested.Select(Encoding.UTF8.GetBytes)]),
        ];

        bool MustGo(string former, string next)
        {
            var isCarvedOut = IsNew(next) && before.GetValueOrDefault(former, "") == after.GetValueOrDefault(former, "");
            return (requiresToken && !isCarvedOut) || grants.Any(grant => RankOf(grant, next) > RankOf(grant, former));
        }

        bool IsNew(string app) => app != AppSettings.Default.Name && !before.ContainsKey(app);
    }

    public bool IsEmpty => _parts.Length == 0;

    /// <summary>Every name that must go starts with one of these, and so may some that stay.</summary>
    public IEnumerable<byte[]> Prefixes => _parts.Select(part => part.Prefix);

    /// <summary>The app that the name had, if its entry must go; otherwise null.</summary>
    public string? FormerAppOf(ReadOnlySpan<byte> name)
    {
        foreach (var part in _parts)
        {
            if (name.StartsWith(part.Prefix) && !StartsWithAny(name, part.Nested))
            {
                return part.FormerApp;
            }
        }

        return null;
    }

    private static string AppOf(string name, IReadOnlyDictionary<string, string> apps) => apps
        .Where(app => name.StartsWith(app.Value, StringComparison.Ordinal))
        .OrderByDescending(app => app.Value.Length)
        .Select(app => app.Key)
        .FirstOrDefault(AppSettings.Default.Name);

    private static int RankOf(TokenGrant grant, string app) => grant.Apps.TryGetValue(app, out var right) ? 1 + (int)right : 0;

    private static bool StartsWithAny(ReadOnlySpan<byte> name, byte[][] prefixes)
    {
        foreach (var prefix in prefixes)
        {
            if (name.StartsWith(prefix))
            {
                return true;
            }
        }

        return false;
    }

    private sealed record Part(byte[] Prefix, string FormerApp, byte[][] Nested);
}
