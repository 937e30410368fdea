using System.Net;
using System.Net.Http.Json;
using System.Text;
using CacheGrid.Engine.Allocation;
using CacheGrid.Testing;
using CacheGrid.Training;

namespace CacheGrid.Server.Tests.Training;

public sealed class FederationTests
{
    private const string App = "boilerroom";

    // Site scope keeps the cache's own traffic off the link, which leaves training's.
    private static readonly Dictionary<string, string> Environment = new()
    {
        ["CACHEGRID_APPS"] = $$"""{ "{{App}}": { "prefix": "{{App}}/", "targetHitRatio": 0.8125, "scope": "site" } }""",
        ["CACHEGRID_ALLOCATION_INTERVAL_SECONDS"] = "0.2",
    };

    [Fact]
    public async Task Two_sites_train_one_model_through_crashes_and_only_weights_and_counts_cross_the_link()
    {
        using var data = new TempFolder();
        await using var hub = await NodeProcess.StartAsync(Environment, "--site", "hub", "--data", data["hub"]);
        await using var relay = new FaultRelay(hub.Gateway) { Recording = true };
        await using var edge = await NodeProcess.StartAsync(
            Environment, "--site", "edge", "--data", data["edge"], "--link", $"hub={relay}", "--coordinator", "hub");

        // The hub has no traffic, and so no rows: the model that it gets is the edge's work.
        using (var atEdge = new CacheAside(edge, $"{App}/", 300))
        {
            await TrainAsync(edge, status => status.Nodes[0].ModelVersion > 0, atEdge);
            await Eventually.TrueAsync(async () => (await StatusAsync(hub)).Nodes[0].ModelVersion > 0);
            using var atHub = new CacheAside(hub, $"{App}/", 100);

            // Whether a later average beats a model that is already good is a matter of chance, so either vote will do.
            await TrainAsync(
                edge,
                status => status.Rounds.Any(round => round is { Updates: 2, Outcome: "adopted" or "worse" }),
                atEdge,
                atHub);
            await Eventually.TrueAsync(async () => await StatusAsync(edge) is { State: "idle" } status
                && status.Nodes[0].Validations[^1].ModelVersion == status.ModelVersion);
        }

        var before = await StatusAsync(edge);
        AssertOnlyWeightsAndCounts(relay.Recorded(toTarget: true), before);

        // Cut off and killed, the edge comes back with its model, and says that the coordinator is out of reach.
        relay.Cut();
        edge.Kill();
        await edge.RestartAsync();
        await Eventually.TrueAsync(async () => (await StatusAsync(edge)).Nodes[0].ModelVersion > 0);
        Assert.Equal("unreachable", (await StatusAsync(edge)).State);
        Assert.Equal(HttpStatusCode.ServiceUnavailable, (await edge.Client.PostAsync("v1/training/rounds", null)).StatusCode);

        // The hub is killed in the middle of a round, and carries on from the same version.
        Assert.Equal(HttpStatusCode.Accepted, (await hub.Client.PostAsync("v1/training/rounds", null)).StatusCode);
        hub.Kill();
        await hub.RestartAsync();
        var restarted = await StatusAsync(hub);
        Assert.True(restarted.ModelVersion >= before.ModelVersion && restarted.Round > before.Round);
        relay.Restore();

        // The hub has no rows again, and the edge's vote alone publishes nothing.
        using var again = new CacheAside(edge, $"{App}/", 1000);
        await TrainAsync(
            edge,
            status => status.Rounds.Any(round => round.Round > restarted.Round && round is { Updates: 1, Outcome: not "empty" }),
            again);
        Assert.Equal(restarted.ModelVersion, (await StatusAsync(hub)).ModelVersion);
    }

    [Fact]
    public void Nothing_that_a_trainer_can_send_has_room_for_a_name_or_a_row()
    {
        var sent = typeof(IAggregatorGrain).GetMethods().SelectMany(method => method.GetParameters()).Select(parameter =>
            parameter.ParameterType)
            .Concat(new[] { typeof(CheckIn), typeof(ModelId) }.SelectMany(message => message.GetProperties()).Select(property =>
                property.PropertyType));
        Assert.Equal([typeof(float[])], sent.Except([typeof(long), typeof(int), typeof(bool), typeof(CheckIn), typeof(ModelId)]));
    }

    private static async Task<TrainingStatus> StatusAsync(NodeProcess node) =>
        (await node.Client.GetFromJsonAsync<TrainingStatus>("v1/training"))!;

    private static Task TrainAsync(NodeProcess node, Func<TrainingStatus, bool> until, params CacheAside[] clients) =>
        Eventually.TrueAsync(async () =>
    {
        Array.ForEach(clients, client => client.Run(500));
        return until(await StatusAsync(node));
    });

    /// <summary>
    /// Finds the weights in the bytes: each update is one unbroken run of small finite singles of the model's length.
    /// What is left must hold no other such run, as rows would be, and none of the app's name, target or features.
    /// </summary>
    private static void AssertOnlyWeightsAndCounts(byte[] sent, TrainingStatus edge)
    {
        const int ShortestRun = 4 * (TrafficFeatures.Count + 2);

        // Orleans writes a byte of type before each element.
        const int Stride = 1 + sizeof(float);
        var runs = new List<int>();
        for (var start = 0; start + sizeof(float) <= sent.Length; start++)
        {
            var length = 0;
            while (start + (Stride * length) + sizeof(float) <= sent.Length
                && Math.Abs(BitConverter.ToSingle(sent, start + (Stride * length))) is > 1e-12f and < 1e6f)
            {
                length++;
            }

            // The recording may end in the middle of an update.
            if (length >= ShortestRun && start + (Stride * (length + 1)) <= sent.Length)
            {
                runs.Add(length);
                start += (Stride * length) - 2;
            }
        }

        var weights = AllocationModel.Untrained.Weights.Length;
        Assert.InRange(runs.Count, 2, (int)edge.Round!.Value + 1);
        Assert.All(runs, length => Assert.InRange(length, weights - ShortestRun, weights + ShortestRun));

        var features = Assert.Single(edge.Nodes[0].Apps).Features;
        byte[][] secrets =
        [
            Encoding.UTF8.GetBytes(App),
            Encoding.Unicode.GetBytes(App),
            .. new[] { 0.8125, features.GetsPerSecond, features.GetsPerItem, features.ItemsPerSecond, features.FirstGetDelaySeconds }
                .Select(BitConverter.GetBytes),
        ];
        Assert.All(secrets, secret => Assert.Equal(-1, sent.AsSpan().IndexOf(secret)));
    }
}
