using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Links;

/// <summary>An edge puts more than it can keep for a hub that it has not reached yet.</summary>
public sealed class LostReplicationTests
{
    private const string Apps = """{ "up": { "prefix": "up/", "replicateTo": ["hub"] } }""";

    [Theory]
    [InlineData("--invalidation-log", "64KB", 5000, 10, "left the invalidation log")]
    [InlineData("--memory", "4MB", 1000, 10_000, "were evicted")]
    public async Task Puts_that_can_no_longer_be_copied_are_counted_and_logged(string flag, string size, int puts, int bytes, string cause)
    {
        await using var hub = await GridNode.StartAsync("hub");
        await using var relay = new FaultRelay(hub.Process.Gateway);
        relay.Cut();
        await using var edge = await GridNode.StartAsync("edge", [flag, size, .. hub.LinkThrough(relay.EndPoint)], Apps);
        using (var client = new RespClient(edge.Process.Resp))
        {
            client.Pipeline([.. Enumerable.Range(0, puts).Select(number => new object[] { "SET", $"up/{number}", new byte[bytes] })]);
        }

        relay.Restore();

        await Eventually.TrueAsync(() => edge.Process.Output.Contains(cause, StringComparison.Ordinal));
        var metrics = await edge.Process.Client.GetStringAsync("metrics");
        Assert.Contains("cachegrid_dropped_work_total{work=\"replication\"}", metrics, StringComparison.Ordinal);
    }
}
