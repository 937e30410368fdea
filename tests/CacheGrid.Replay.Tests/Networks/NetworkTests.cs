using System.Text.Json;
using CacheGrid.Engine.Routing;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Networks;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Tests.Policies;
using CacheGrid.Replay.Tests.Traces;
using CacheGrid.Replay.Workloads;

namespace CacheGrid.Replay.Tests.Networks;

public class NetworkTests
{
    private const string HubAndEdges =
        """{"sites": {"hub": {"entries": 5}, "a": {"entries": 5, "links": {"hub": 10}}, "b": {"entries": 5, "links": {"hub": 20}}}}""";

    [Theory]
    [InlineData("pool")]
    [InlineData("multidec")]
    [InlineData("multidec-bsa")]
    [InlineData("multidec-classic")]
    public void Every_cache_that_was_asked_is_offered_the_value(string policy)
    {
        var options = new ReplayOptions { Topology = Parse(HubAndEdges), Policies = [policy] };
        var result = TraceFile.Replay("name,site\nx,a\nx,B\nx,b\nx,hub\n", options).Results[0];

        Assert.Equal((3, (0 + 20 + 100 + 100) / 4.0, 15), (result.Hits, result.Utility, result.Capacity));
    }

    [Fact]
    public void A_write_removes_other_copies_and_a_copy_expires_with_its_original()
    {
        const string Trace =
            "time,name,site,op,ttl\n0,x,hub,put,10\n9,x,a,get,\n9,x,a,get,\n10,x,a,get,\n"
            + "20,x,hub,put,\n21,x,a,get,\n22,x,b,put,\n23,x,a,get,\n";

        var result = TraceFile.Replay(Trace, new ReplayOptions { Topology = Parse(HubAndEdges) }).Results[0];

        Assert.Equal((3, (10 + 100 + 0 + 10 + 0) / 5.0), (result.Hits, result.Utility));
    }

    [Theory]
    [InlineData("mlru", 2)]
    [InlineData("lazylru", 1)]
    public void Lazy_lru_lets_a_duplicate_age_out(string policy, long hits)
    {
        var topology = Parse("""{"sites": {"p": {"entries": 2}, "q": {"entries": 2}, "both": {"links": {"p": 2, "q": 1}}}}""");

        var options = new ReplayOptions { Topology = topology, Policies = [policy] };
        var report = TraceFile.Replay("name,site\nx,p\nx,q\ny,p\nx,both\nz,p\nx,p\n", options);

        Assert.Equal(hits, report.Results[0].Hits);
    }

    [Fact]
    public void The_supergradient_is_the_gain_over_the_cache_that_completes_the_entry()
    {
        Assert.Equal(2, Supergradient.Threshold([100, 2, 1], [0.5, 0.5, 1]));
        Assert.Equal(0, Supergradient.Threshold([100, 2, 1], [0.5, 0.2, 0.2]));
        Assert.Equal((98, 0), (Supergradient.Of(100, 2), Supergradient.Of(1, 2)));
        Assert.Equal(0.25f, Supergradient.Weight(100, 75, 100));
    }

    [Fact]
    public void Learning_caches_beat_the_lru_family_under_fixed_popularity()
    {
        var topology = Parse("""
            {"sites": {
              "near": {"entries": 10}, "far": {"entries": 10},
              "u1": {"links": {"near": 50, "far": 2}}, "u2": {"links": {"far": 2}}}}
            """);
        using var file = WorkloadTests.Generate("irm", (ZipfWorkload.Requests, 40_000), (ZipfWorkload.Sites, 2));

        string[] policies = ["mlru", "lazylru", "multidec-classic", "bsa", "integral-bsa"];
        var results = file.Replay(new ReplayOptions { Topology = topology, Policies = policies }).Results;

        var bestLru = results.Take(2).Max(lru => lru.Utility!.Value);
        Assert.All(results.Skip(2), result => Assert.InRange(result.Utility!.Value, 1.4 * bestLru, 50));
    }

    [Fact]
    public void With_bsa_weights_two_close_sites_copy_less_of_each_other()
    {
        var topology = Parse("""
            {"sites": {"u1": {"entries": 10, "links": {"u2": 95}}, "u2": {"entries": 10, "links": {"u1": 95}}}}
            """);
        using var file = WorkloadTests.Generate("irm", (ZipfWorkload.Requests, 100_000), (ZipfWorkload.Sites, 2));

        var results = file.Replay(new ReplayOptions { Topology = topology, Policies = ["multidec", "multidec-bsa"] }).Results;

        Assert.InRange(results[1].HitRatio - results[0].HitRatio, 0.005, 1);
    }

    [Fact]
    public void Two_hundred_sites_replay_under_every_policy()
    {
        var edges = Enumerable.Range(1, 200).Select(site => $$"""
            "u{{site}}": {"entries": 10, "links": {"hub": 10, "u{{(site % 200) + 1}}": 30} }
            """);
        var topology = Parse($$"""{"sites": {"hub": {"entries": 100}, {{string.Join(',', edges)}} } }""");
        using var file = WorkloadTests.Generate("irm", (ZipfWorkload.Requests, 30_000), (ZipfWorkload.Sites, 200));

        var results = file.Replay(new ReplayOptions { Topology = topology, Policies = [.. NetworkCatalog.Names] }).Results;

        Assert.All(results, result => Assert.InRange(result.Utility!.Value, 5, 100));
        Assert.Equal(30_000 - 100, results.Single(result => result.Policy == "multidec-classic").Hits);
    }

    [Theory]
    [InlineData("""{"site": {}}""", "unknown field 'site'")]
    [InlineData("""{"sites": []}""", "'sites' must be an object")]
    [InlineData("""{"sites": {"a": {"entries": 1.5}}}""", "whole number")]
    [InlineData("""{"sites": {"a": {"entries": 0}}}""", "No site has a cache")]
    [InlineData("""{"sites": {"a": {"entries": 1}, "A": {}}}""", "'A' twice")]
    [InlineData("""{"sites": {"a": {"entries": 1}, "b": {"memory": "1MB"}}}""", "one of them throughout")]
    [InlineData("""{"sites": {"a": {"entries": 1, "links": {"b": 1}}}}""", "links to 'b'")]
    [InlineData("""{"sites": {"a": {"entries": 1}, "b": {"links": {"a": -1}}}}""", "above 0")]
    [InlineData("""{"sites": {"a": {"entries": 1, "parent": "b"}}}""", "must name one of the topology's sites")]
    [InlineData("""{"sites": {"a": {"entries": 1, "parent": 5}}}""", "'parent': 5")]
    [InlineData("""{"sites": {"a": {"entries": 1, "parent": "a"}}}""", "loop: a, a")]
    [InlineData("""{"sites": {"a": {"entries": 1, "parent": "b"}, "b": {"parent": "c"}, "c": {"parent": "b"}}}""", "loop: a, b, c, b")]
    public void A_bad_topology_is_refused_with_the_cause(string json, string cause) =>
        Assert.Contains(cause, Assert.Throws<ReplayException>(() => Parse(json)).Message, StringComparison.Ordinal);

    [Fact]
    public void A_site_that_the_topology_lacks_is_named_with_its_line()
    {
        var options = new ReplayOptions { Topology = Parse(HubAndEdges) };
        var fault = Assert.Throws<ReplayException>(() => TraceFile.Replay("name,site\nx,a\nx,c\n", options));

        Assert.StartsWith("Line 3 names the site 'c'", fault.Message, StringComparison.Ordinal);
    }

    private static Topology Parse(string json) => Topology.Parse(JsonSerializer.Deserialize<JsonElement>(json));
}
