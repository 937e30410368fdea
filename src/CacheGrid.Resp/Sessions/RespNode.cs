using System.Security.Cryptography;
using CacheGrid.Engine;
using CacheGrid.Grid;
using CacheGrid.Node.Settings;
using CacheGrid.Resp.Memory;
using CacheGrid.Resp.Protocol;
using CacheGrid.Site.Access;
using CacheGrid.Transport;

namespace CacheGrid.Resp.Sessions;

/// <summary>The node as every session sees it.</summary>
internal sealed class RespNode(NodeSettings settings, GridCache site, NodeCache cache, AccessControl access, TransferBudget transfers, RespStatistics statistics, TimeProvider time)
{
    public NodeSettings Settings => settings;

    public GridCache Site => site;

    public NodeCache Cache => cache;

    public AccessControl Access => access;

    public RespStatistics Statistics => statistics;

    public TimeProvider Time => time;

    public BufferBudget Budget { get; } = new(transfers);

    public RequestLimits Limits { get; } = new(RequestLimits.MaxArgumentsEver, cache.MaxValueBytes);

    public DateTimeOffset StartedAt { get; } = time.GetUtcNow();

    /// <summary>Tells clients that reconnect whether this is still the same process.</summary>
    public string RunId { get; } = RandomNumberGenerator.GetHexString(40, lowercase: true);
}
