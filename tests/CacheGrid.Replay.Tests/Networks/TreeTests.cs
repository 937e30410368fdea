using System.Text.Json;
using CacheGrid.Replay.Networks;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;
using CacheGrid.Replay.Tests.Traces;

namespace CacheGrid.Replay.Tests.Networks;

public class TreeTests
{
    private const string Tree = """
        {"sites": {
          "hub": {"entries": 5}, "region": {"entries": 5, "parent": "hub"}, "kiosk": {"entries": 5, "parent": "region"},
          "shop": {"entries": 5, "parent": "hub", "links": {"hub": 20}}, "island": {"entries": 5}}}
        """;

    [Theory]
    [InlineData("pool")]
    [InlineData("multidec")]
    [InlineData("multidec-bsa")]
    public void A_miss_goes_up_and_each_level_keeps_the_value(string policy)
    {
        var result = Replay("name,site\nx,kiosk\nx,shop\nx,region\nx,kiosk\n", policy);

        Assert.Equal((1, (0 + 20 + 100 + 100) / 4.0), (result.Traffic!.OriginLoads, result.Utility));
    }

    [Fact]
    public void A_put_is_found_from_any_site_under_the_same_top_parent()
    {
        var result = Replay("name,site,op\nx,kiosk,put\nx,shop,get\n");

        // Round trips of 40, 10 and 10 ms.
        Assert.Equal(1000 / (10 + 60.0), result.Utility!.Value, 6);
        Assert.Equal(0, Replay("name,site,op\nx,kiosk,put\nx,island,get\n").Hits);
        Assert.Equal(0, Replay("name,site,op\nx,kiosk,put\nx,hub,delete\nx,shop,get\n").Hits);
    }

    [Fact]
    public void A_value_is_counted_once_on_each_link_that_it_crosses()
    {
        var traffic = Replay("name,site,size\nx,kiosk,1000000\nx,kiosk,1000000\nx,shop,1000000\n").Traffic!;

        Assert.Equal((2_000_000, 1_000_000), (traffic.MissedBytes, traffic.OriginBytes));
        Assert.InRange(traffic.LinkBytes, 3_000_001, 3_003_000);
    }

    [Fact]
    public void Traffic_is_counted_after_the_warm_up()
    {
        var traffic = Replay("name,site,size\nx,kiosk,1000\ny,hub,10\n", warmup: 1).Traffic;

        Assert.Equal(new NetworkTraffic(MissedBytes: 10, LinkBytes: 0, OriginLoads: 1, OriginBytes: 10), traffic);
    }

    [Fact]
    public void Every_policy_reaches_a_cache_two_parents_up()
    {
        const string Relayed = """{"sites": {"hub": {"entries": 5}, "relay": {"parent": "hub"}, "kiosk": {"parent": "relay"}}}""";
        var trace = "name,site\n" + string.Concat(Enumerable.Repeat("x,kiosk\ny,kiosk\n", 500));

        Assert.All(NetworkCatalog.Names, policy => Assert.InRange(Replay(trace, policy, Relayed).Utility!.Value, 25, 1000 / 30.0));
    }

    private static ReplayResult Replay(string trace, string policy = "pool", string sites = Tree, int warmup = 0)
    {
        var topology = Topology.Parse(JsonSerializer.Deserialize<JsonElement>(sites));
        return TraceFile.Replay(trace, new ReplayOptions { Topology = topology, Policies = [policy], Warmup = warmup }).Results[0];
    }
}
