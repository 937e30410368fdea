using System.Collections.Concurrent;
using CacheGrid.Platform;
using CacheGrid.Resp.Memory;
using CacheGrid.Resp.Sessions;
using CacheGrid.Transport.Channels;

namespace CacheGrid.Resp.Connections;

/// <summary>The open connections, and the watch over them: idle ones may stay forever, but not with memory that others need.</summary>
internal sealed class ConnectionSet(RespNode node, DroppedWork dropped)
{
    public static readonly TimeSpan SweepInterval = TimeSpan.FromSeconds(1);

    /// <summary>A client is stalled if, at its present pace, it needs more sweeps than this to move what it holds.</summary>
    private const int SweepsToFinish = 32;
    private const int SweepsToLinger = 3;

    private readonly ConcurrentDictionary<Connection, Watch> _connections = new();
    private readonly ScratchPool _scratches = new();

    public void Open(IChannel channel)
    {
        var session = new Session(node, id: node.Port.Connections.Accepted);
        var connection = new Connection(channel, session, _scratches, this);
        _connections[connection] = new Watch();
        channel.Start(connection);
    }

    public void Remove(Connection connection) => _connections.TryRemove(connection, out _);

    /// <summary>
    /// Call it once every <see cref="SweepInterval"/>. It reads connections while they run, which at worst delays a verdict.
    /// </summary>
    public void Sweep()
    {
        var isContended = node.Budget.IsContended;
        foreach (var (connection, watch) in _connections)
        {
            watch.Update(connection);
            if (watch.Lingered >= SweepsToLinger || connection.Session.Caller is { IsRevoked: true })
            {
                connection.Drop();
            }
            else if (isContended ? watch.Stalled > 0 : watch.Frozen >= SweepsToFinish)
            {
                ReportEviction();
                connection.Drop();
            }
        }
    }

    /// <summary>Returns when no connection can touch the cache any more.</summary>
    public async Task CloseAllAsync()
    {
        foreach (var connection in _connections.Keys)
        {
            connection.Drop();
        }

        while (!_connections.IsEmpty)
        {
            await Task.Delay(TimeSpan.FromMilliseconds(1), node.Time);
        }

        _scratches.Free();
    }

    public void ReportEviction()
    {
        node.Statistics.CountDropped();
        dropped.Report("stalled_transfer", "A RESP client that held buffer memory and made no progress was closed.");
    }

    public void ReportFault(Exception fault) => dropped.Report("resp_request", fault);

    /// <summary>For how many whole intervals in a row a connection has been in each sorry state.</summary>
    private sealed class Watch
    {
        private long _moved;
        private bool _wasHolding;

        public int Stalled { get; private set; }

        /// <summary>Throttled and not reading at all: most likely stuck in a write, which only closing the connection ends.</summary>
        public int Frozen { get; private set; }

        public int Lingered { get; private set; }

        public void Update(Connection connection)
        {
            var (state, held, moved) = (connection.State, connection.Session.Account.HeldBytes, connection.MovedBytes - _moved);
            var isHolding = held > BufferBudget.TightStep && state != ConnectionState.AwaitsNode;
            Stalled = _wasHolding && isHolding && moved < held / SweepsToFinish ? Stalled + 1 : 0;
            Frozen = state == ConnectionState.Throttled && moved == 0 ? Frozen + 1 : 0;
            Lingered = state == ConnectionState.Lingering ? Lingered + 1 : 0;
            (_moved, _wasHolding) = (_moved + moved, isHolding);
        }
    }
}
