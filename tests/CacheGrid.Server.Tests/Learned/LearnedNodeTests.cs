using System.Text.Json;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Learned;

public class LearnedNodeTests
{
    private const string Apps = """
        {
          "lru": {"prefix": "lru/", "maxMemory": "400KB", "policy": "lru"},
          "neural": {"prefix": "neural/", "maxMemory": "400KB", "policy": "neural"},
          "kmodes": {"prefix": "kmodes/", "maxMemory": "400KB", "policy": "kmodes"},
          "rl": {"prefix": "rl/", "maxMemory": "400KB", "policy": "rl"},
          "pool": {"prefix": "pool/", "maxMemory": "400KB", "experts": ["lru", "neural", "kmodes", "rl"]}
        }
        """;

    private const int Favourites = 150;
    private const int Round = 2000;

    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(90);
    private static readonly Dictionary<string, string> Settings = new() { ["CACHEGRID_APPS"] = Apps };
    private static readonly string Value = new('v', 1000);

    [Fact]
    public async Task Each_learned_policy_keeps_favourites_that_lru_loses_to_a_scan_and_then_learns_what_counting_cannot()
    {
        await using var node = await NodeProcess.StartAsync(Settings, "--memory", "256MB");
        using var client = new RespClient(node.Resp);
        string[] learners = ["neural", "kmodes", "rl", "pool"];
        var (random, scanned, rounds) = (new Random(1), 0, 0);

        // One request in four is for a favourite, and the others are for names that never return.
        string FavouriteOrScan(int index) => index % 4 == 0 ? $"favourite/{random.Next(Favourites)}" : $"scan/{scanned++}";
        await Eventually.TrueAsync(
            () =>
            {
                string[] names = [.. Enumerable.Range(0, Round).Select(FavouriteOrScan)];
                var lru = Hits(client, "lru", names);
                var least = learners.Min(app => Hits(client, app, names));
                return ++rounds >= 8 && least >= lru + 100;
            },
            Timeout);

        using var status = JsonDocument.Parse(await node.Client.GetStringAsync(new Uri(node.Url, "/v1/status")));
        var experts = status.RootElement.GetProperty("apps").EnumerateArray()
            .ToDictionary(app => app.GetProperty("name").GetString()!, app => app.GetProperty("expert").GetString());
        Assert.All(learners[..3], app => Assert.Equal(app, experts[app]));
        Assert.Contains(experts["pool"], learners[..3]);

        // Untrained, each of them keeps the names with the most recent uses, which never hits in these.
        await LearnsAsync(client, "neural", Loop);
        await LearnsAsync(client, "rl", Loop);
        await LearnsAsync(client, "kmodes", OneKindReturns);
    }

    /// <summary>Over half as many names again as an app holds, and over others after every ten rounds.</summary>
    private static string Loop(int request) => $"loop/{request / (10 * Round)}/{request % 600}";

    /// <summary>One new name in seven is asked for once more, after 1,200 requests. Only its path shows which.</summary>
    private static string OneKindReturns(int request) => (request % 8) switch
    {
        0 => $"wanted/{request / 8}",
        1 => $"wanted/{(request / 8) - 150}",
        _ => $"ignored/{request}",
    };

    /// <summary>Waits until the app has had 300 hits.</summary>
    private static Task LearnsAsync(RespClient client, string app, Func<int, string> nameOf)
    {
        var (rounds, hits) = (0, 0);
        return Eventually.TrueAsync(
            () =>
            {
                string[] names = [.. Enumerable.Range(Round * rounds++, Round).Select(nameOf)];
                hits += Hits(client, app, names);
                return hits >= 300;
            },
            Timeout);
    }

    /// <summary>Gets the names a few at a time, and stores those that miss.</summary>
    private static int Hits(RespClient client, string app, string[] names)
    {
        var hits = 0;
        foreach (var batch in names.Select(name => $"{app}/{name}").Chunk(40))
        {
            var replies = client.Pipeline(batch.Select(name => new object[] { "GET", name }));
            Assert.All(replies, reply => Assert.True(reply.IsNil || reply.Text == Value));
            hits += replies.Count(reply => !reply.IsNil);
            client.Pipeline(batch.Where((_, index) => replies[index].IsNil).Select(name => new object[] { "SET", name, Value }));
        }

        return hits;
    }
}
