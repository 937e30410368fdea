using System.Diagnostics.Metrics;
using CacheGrid.Resp.Sessions;

namespace CacheGrid.Resp;

/// <summary>
/// Publishes <see cref="RespStatistics"/>. The instruments read the counts when scraped, so requests pay nothing for them.
/// </summary>
internal static class RespMetrics
{
    public static void Publish(IMeterFactory meters, RespNode node)
    {
        var (meter, connections, counts) = (meters.Create("CacheGrid.Resp"), node.Port.Connections, node.Statistics);
        meter.CreateObservableUpDownCounter("cachegrid.resp.connections", () => connections.Open, description: "Open RESP connections");
        Count("commands", () => counts.Commands, "RESP commands run");
        Count("rejected_connections", () => connections.Rejected, "RESP clients turned away at the limit of connections");
        Count("dropped_connections", () => counts.DroppedConnections, "RESP clients closed for holding buffer memory without progress");

        void Count(string name, Func<long> read, string description) =>
            meter.CreateObservableCounter($"cachegrid.resp.{name}", read, description: description);
    }
}
