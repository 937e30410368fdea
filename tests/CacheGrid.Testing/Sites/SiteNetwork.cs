using System.Globalization;
using System.Net;

namespace CacheGrid.Testing.Sites;

/// <summary>
/// The paths between a site's nodes and to its database, each of which can fail alone. A node advertises a relay in
/// place of its silo port, and that relay sends each connection down the path of whichever process dialled.
/// </summary>
internal sealed class SiteNetwork(IPEndPoint database, Func<IEnumerable<(string Node, int Process)>> processes) : IAsyncDisposable
{
    private const string Database = "(database)";

    private readonly Lock _gate = new();
    private readonly Dictionary<(string From, string To), FaultRelay> _paths = [];
    private readonly List<FaultRelay> _fronts = [];
    private Func<string, string, bool> _isBroken = (_, _) => false;
    private bool _silent;

    public IPEndPoint DatabaseFor(string node) => PathOf(node, Database, database).EndPoint;

    /// <summary>The address for a node to advertise.</summary>
    public IPEndPoint FrontOf(string node, IPEndPoint silo)
    {
        var front = new FaultRelay(silo) { Route = dialler => PathOf(NodeAt(dialler), node, silo).EndPoint };
        lock (_gate)
        {
            _fronts.Add(front);
        }

        return front.EndPoint;
    }

    /// <summary>Parts a node from the others. Silent paths drop packets; the others refuse them.</summary>
    public void Isolate(string node, bool fromDatabase, bool silent) =>
        Break((from, to) => to == Database ? fromDatabase && from == node : (from == node) != (to == node), silent);

    /// <summary>Parts the other nodes from one node and from the database, which stay together.</summary>
    public void LeaveOnlyWithDatabase(string node, bool silent) =>
        Break((from, to) => to == Database ? from != node : (from == node) != (to == node), silent);

    public void CutDatabase(bool silent) => Break((_, to) => to == Database, silent);

    public void Heal() => Break((_, _) => false, silent: false);

    public async ValueTask DisposeAsync()
    {
        foreach (var front in _fronts)
        {
            await front.DisposeAsync();
        }

        foreach (var path in _paths.Values)
        {
            await path.DisposeAsync();
        }
    }

    private static bool Holds(int process, string socket)
    {
        try
        {
            return new DirectoryInfo($"/proc/{process}/fd").EnumerateFileSystemInfos().Any(file => file.LinkTarget == socket);
        }
        catch (IOException)
        {
            return false;
        }
    }

    // The kernel's table gives the socket behind a port, and each process lists its sockets.
    private string NodeAt(IPEndPoint dialler)
    {
        string[] tables = ["/proc/net/tcp", "/proc/net/tcp6"];
        var port = ":" + dialler.Port.ToString("X4", CultureInfo.InvariantCulture);
        var sockets = tables.Where(File.Exists).SelectMany(File.ReadLines)
            .Select(line => line.Split(' ', StringSplitOptions.RemoveEmptyEntries))
            .Where(columns => columns[1].EndsWith(port, StringComparison.Ordinal))
            .Select(columns => $"socket:[{columns[9]}]")
            .ToList();
        return processes().FirstOrDefault(node => sockets.Exists(socket => Holds(node.Process, socket))).Node ?? "(gone)";
    }

    private FaultRelay PathOf(string from, string to, IPEndPoint target)
    {
        lock (_gate)
        {
            if (!_paths.TryGetValue((from, to), out var path))
            {
                Apply(from, to, _paths[(from, to)] = path = new FaultRelay(target));
            }

            path.Target = target;
            return path;
        }
    }

    private void Break(Func<string, string, bool> isBroken, bool silent)
    {
        lock (_gate)
        {
            (_isBroken, _silent) = (isBroken, silent);
            foreach (var ((from, to), path) in _paths)
            {
                Apply(from, to, path);
            }
        }
    }

    private void Apply(string from, string to, FaultRelay path)
    {
        Action apply = !_isBroken(from, to) ? path.Restore : _silent ? path.Silence : path.Cut;
        apply();
    }
}
