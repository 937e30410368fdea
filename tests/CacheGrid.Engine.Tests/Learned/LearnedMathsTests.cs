using CacheGrid.Learning.Clustering;
using CacheGrid.Learning.Popularity;
using CacheGrid.Learning.Reinforcement;

namespace CacheGrid.Engine.Tests.Learned;

public class LearnedMathsTests
{
    private static readonly float[] Choices = [.. Enumerable.Range(0, 21).Select(step => (step - 10) / 10f), 1];

    [Fact]
    public void KModes_recovers_planted_modes_through_noise()
    {
        var random = new Random(1);
        var points = new Categories[300];
        for (var point = 0; point < points.Length; point++)
        {
            ((Span<ushort>)points[point]).Fill((ushort)(point % 3));
            points[point][random.Next(Categories.Count)] = (ushort)random.Next(10, 1000);
        }

        var membership = new int[points.Length];
        var modes = KModes.Fit(points, 3, membership, random);

        foreach (var (point, cluster) in membership.Index())
        {
            Assert.Equal(Enumerable.Repeat((ushort)(point % 3), Categories.Count), ((Span<ushort>)modes[cluster]).ToArray());
        }
    }

    [Fact]
    public void KModes_makes_one_cluster_of_equal_points() => Assert.Single(KModes.Fit(new Categories[50], 8, new int[50], new Random(1)));

    [Fact]
    public void The_network_learns_what_the_baseline_misses_and_recent_frames_weigh_most()
    {
        // Weights of 2/3 and 1/3 on rates of 4 and 1 make 3.
        var network = TrainedNetwork([Frame(4), Frame(1)]);

        var rates = Rates(network);

        Assert.InRange(rates[0], 2.5, 3.5);
        Assert.InRange(rates[1], 0.8, 1.2);
    }

    [Fact]
    public void A_network_that_predicted_a_new_frame_badly_is_not_trusted()
    {
        var network = TrainedNetwork([Frame(4)]);
        Assert.InRange(Rates(network)[0], 3, 5);
        for (var frame = 0; frame < 10; frame++)
        {
            network.Examine(Frame(0));
        }

        network.Publish();

        Assert.Equal([1f, 1f], Rates(network));
    }

    [Fact]
    public void A_diverged_network_keeps_its_last_good_predictions_and_trains_on()
    {
        var network = TrainedNetwork([Frame(4)]);
        var before = Rates(network);
        Assert.InRange(before[0], 3, 5);

        network.Trained.Weights[200] = float.NaN;
        network.Train([Frame(4)], 4);
        network.Publish();

        Assert.Equal(before, Rates(network));
        Assert.All(network.Trained.Weights, weight => Assert.True(float.IsFinite(weight)));

        network.Train([Frame(2)], 400);
        network.Examine(Frame(2));
        network.Publish();
        Assert.InRange(Rates(network)[0], 1.5, 2.5);
    }

    [Fact]
    public void The_agent_finds_the_best_action_for_each_state_and_keeps_it_after_diverging()
    {
        var (learner, experience, random) = (new Ddpg(1, 1, 0.3f, seed: 1), new ExperienceBuffer(1, 1, 2000), new Random(1));
        for (var row = 0; row < 2000; row++)
        {
            var (state, action) = (random.Next(2) - 0.5f, Choices[random.Next(Choices.Length)]);
            experience.Add([state], [action], -Math.Abs(action - state), [random.Next(2) - 0.5f]);
        }

        // With so few neighbours, the actor has to be about right.
        var agent = new Wolpertinger(learner, neighbours: 4);
        for (var step = 0; step < 2000; step++)
        {
            learner.Step(experience);
        }

        agent.Publish();
        learner.Critic.Weights[0] = float.PositiveInfinity;
        agent.Publish();

        Assert.Equal(-0.5, Choices[agent.Choose([-0.5f], Choices)], 0.15);
        Assert.Equal(0.5, Choices[agent.Choose([0.5f], Choices)], 0.15);
        Assert.True(float.IsFinite(learner.Critic.Weights[0]));
    }

    /// <summary>Two kinds of name with a baseline rate of 1, which is right for the second.</summary>
    private static PopularityRow[] Frame(float requestsOfFirst)
    {
        var rows = new PopularityRow[256];
        for (var row = 0; row < rows.Length; row++)
        {
            rows[row].Inputs[1] = row % 2 == 0 ? -1 : 1;
            (rows[row].Remaining, rows[row].Requests) = (1, row % 2 == 0 ? requestsOfFirst : 1);
        }

        return rows;
    }

    private static PopularityNetwork TrainedNetwork(PopularityRow[][] frames)
    {
        var network = new PopularityNetwork(seed: 1);
        network.Train(frames, 400);
        network.Examine(frames[0]);
        network.Publish();
        return network;
    }

    private static float[] Rates(PopularityNetwork network)
    {
        var logRates = new float[2];
        network.Predict(Frame(0).AsSpan(0, 2), logRates);
        return Array.ConvertAll(logRates, MathF.Exp);
    }
}
