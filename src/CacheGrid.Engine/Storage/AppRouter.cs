using System.Runtime.CompilerServices;
using System.Text;

namespace CacheGrid.Engine.Storage;

/// <summary>Finds the app with the longest prefix of a name, in a radix tree. It never changes.</summary>
internal sealed class AppRouter
{
    private readonly Node _root;

    /// <param name="apps">Of apps with one prefix the first wins. One must have the empty prefix.</param>
    public AppRouter(IEnumerable<AppStore> apps)
    {
        Prefixes = [.. apps.DistinctBy(app => app.Settings.Prefix).Select(app => (Encoding.UTF8.GetBytes(app.Settings.Prefix), app))];
        _root = Build(Prefixes, 0);
    }

    public (byte[] Prefix, AppStore App)[] Prefixes { get; }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public AppStore AppOf(ReadOnlySpan<byte> name) => _root.Children.Length == 0 ? _root.App! : Descend(name);

    private static Node Build((byte[] Prefix, AppStore App)[] apps, int depth)
    {
        var first = apps[0].Prefix;
        var end = apps.Min(app => app.Prefix.AsSpan().CommonPrefixLength(first));
        var branches = apps.Where(app => app.Prefix.Length > end).GroupBy(app => app.Prefix[end]).ToArray();
        var lowest = branches.Length == 0 ? 0 : branches.Min(branch => branch.Key);
        var children = new Node?[branches.Length == 0 ? 0 : branches.Max(branch => branch.Key) - lowest + 1];
        foreach (var branch in branches)
        {
            children[branch.Key - lowest] = Build([.. branch], end + 1);
        }

        return new Node(first[depth..end], apps.FirstOrDefault(app => app.Prefix.Length == end).App, lowest, children);
    }

    private AppStore Descend(ReadOnlySpan<byte> name)
    {
        var (node, app) = (_root, _root.App!);
        while (!name.IsEmpty
            && (uint)(name[0] - node.LowestByte) < (uint)node.Children.Length
            && node.Children[name[0] - node.LowestByte] is { } child)
        {
            name = name[1..];
            if (child.Label.Length > 0 && !name.StartsWith(child.Label))
            {
                break;
            }

            name = name[child.Label.Length..];
            (node, app) = (child, child.App ?? app);
        }

        return app;
    }

    /// <summary>The label follows the byte that selects the node. Children are indexed by the next byte, from the lowest.</summary>
    private sealed record Node(byte[] Label, AppStore? App, int LowestByte, Node?[] Children);
}
