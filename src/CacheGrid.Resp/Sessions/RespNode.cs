using System.Security.Cryptography;
using CacheGrid.Engine;
using CacheGrid.Grid;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;
using CacheGrid.Resp.Memory;
using CacheGrid.Resp.Protocol;
using CacheGrid.Site.Access;
using CacheGrid.Transport;

namespace CacheGrid.Resp.Sessions;

/// <summary>The node as every session sees it.</summary>
internal sealed class RespNode(
    NodeSettings settings, GridCache grid, NodeCache store, AccessControl access, TransferBudget transfers, SteadyClock clock)
{
    public NodeSettings Settings => settings;

    public GridCache Grid => grid;

    /// <summary>This node's own store: for its figures, and to hash and prefetch a pipeline's names.</summary>
    public NodeCache Store => store;

    public AccessControl Access => access;

    public Port Port { get; } = new("resp", new ConnectionLimit())
    {
        Refusal = "-ERR max number of clients reached\r\n"u8.ToArray(),
        KeepAlive = new(AfterSeconds: 300),
    };

    public RespStatistics Statistics { get; } = new();

    public TimeProvider Time => clock.Time;

    public SteadyClock Clock => clock;

    public BufferBudget Budget { get; } = new(transfers);

    public RequestLimits Limits { get; } = new(RequestLimits.MaxArgumentsEver, store.MaxValueBytes);

    public DateTimeOffset StartedAt { get; } = clock.GetUtcNow();

    /// <summary>Tells clients that reconnect whether this is still the same process.</summary>
    public string RunId { get; } = RandomNumberGenerator.GetHexString(40, lowercase: true);
}
