using System.Text.Json;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;
using CacheGrid.Replay.Tests.Traces;

namespace CacheGrid.Replay.Tests.Networks;

public class PoolingTests
{
    private const int Entries = 200;
    private const int ValueBytes = 8000;

    private static readonly string[] Sites = ["a", "b", "c"];

    private readonly Random _random = new(1);

    [Fact]
    public void Near_peers_hold_what_none_could_hold_alone_and_move_each_byte_once()
    {
        var gets = Enumerable.Range(0, 30_000).Select(_ => (_random.Next(Entries * 5 / 2), AnySite())).ToList();

        var (pool, multiDec) = (Replay(gets, 95, warmup: 20_000), Replay(gets, 95, "multidec", warmup: 20_000));

        Assert.InRange(pool.HitRatio, 0.95, 1);
        Assert.InRange(pool.Misses, 0, multiDec.Misses / 2);
        Assert.InRange(Moved(pool), 1, 1.2);
    }

    [Fact]
    public void Hot_names_are_copied_to_every_near_peer()
    {
        // Every other get is for one of five names, once the caches are full of names that never return.
        var gets = Enumerable.Range(0, 10_000).Select(turn => (turn > 3000 && turn % 2 == 0 ? -1 - _random.Next(5) : turn, AnySite()));

        var result = Replay(gets, 95, warmup: 8000);

        Assert.InRange(result.Traffic!.MissedBytes / ValueBytes, 1000, 1010);
    }

    [Fact]
    public void A_near_peer_with_free_room_keeps_a_copy() =>
        Assert.Equal((0 + 95 + 100) / 3.0, Replay([(1, "a"), (1, "b"), (1, "b")], 95).Utility);

    [Fact]
    public void Far_peers_take_offers_only_while_those_get_hits()
    {
        var apart = Enumerable.Range(0, 9000).Select(name => (name, AnySite())).ToList();
        var alike = Enumerable.Range(10_000, 3000).SelectMany(name => Sites.Select(site => (name, Sites[(name + site[0]) % 3])));

        Assert.InRange(Moved(Replay(apart, 20, warmup: 6000)), 1, 1.2);
        Assert.InRange(Replay([.. apart, .. alike], 20, warmup: 15_000).Utility!.Value, 66, 67);
    }

    private static double Moved(ReplayResult result) =>
        (double)(result.Traffic!.LinkBytes + result.Traffic.OriginBytes) / result.Traffic.MissedBytes;

    private static ReplayResult Replay(IEnumerable<(int Name, string Site)> gets, int utility, string policy = "pool", int warmup = 0)
    {
        object Peer(string site) => new { Entries, links = Sites.Where(other => other != site).ToDictionary(other => other, _ => utility) };
        var topology = Topology.Parse(JsonSerializer.SerializeToElement(new { sites = Sites.ToDictionary(site => site, Peer) }));
        var trace = "name,site,size\n" + string.Concat(gets.Select(get => $"{get.Name},{get.Site},{ValueBytes}\n"));
        return TraceFile.Replay(trace, new ReplayOptions { Topology = topology, Policies = [policy], Warmup = warmup }).Results[0];
    }

    private string AnySite() => Sites[_random.Next(Sites.Length)];
}
