using System.Text;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Policies;
using CacheGrid.Engine.Policies.Learned;
using CacheGrid.Engine.Policies.Learned.Agent;
using CacheGrid.Engine.Policies.Learned.Clusters;
using CacheGrid.Engine.Policies.Learned.Neural;
using CacheGrid.Engine.Tests.Policies;
using CacheGrid.Engine.Tests.Store;

namespace CacheGrid.Engine.Tests.Learned;

public class LearnedExpertTests
{
    private ILearnedExpert _expert = null!;

    public static TheoryData<string> Names => [.. LearnedExperts.ByName.Keys];

    [Theory]
    [MemberData(nameof(Names))]
    public void The_same_seed_gives_the_same_hits(string name)
    {
        var (first, second) = (Traffic.Cache(50, name), Traffic.Cache(50, name));

        Assert.All(Traffic.Zipf(1000, 0.8, 10_000), request => Assert.Equal(first.Request(request), second.Request(request)));
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void Any_mix_of_calls_stays_within_any_budget(string name)
    {
        foreach (var budget in new[] { 16 << 10, 200 << 10, 1 << 20 })
        {
            var (policy, random) = (PolicyOf(name, budget), new Random(budget));
            var cache = new PolicyCache(1000, policy);
            for (var step = 0; step < 15_000; step++)
            {
                var (hash, text) = ((ulong)random.Next(1 + random.Next(5000)), new byte[random.Next(20)]);
                random.GetItems("/:.ab\0"u8, text.AsSpan());
                if (step % 1000 == 999)
                {
                    cache.Resize(1L << random.Next(20));
                }
                else if (random.Next(20) == 0)
                {
                    cache.Remove(hash);
                }
                else if (random.Next(5) == 0 || !cache.Get(hash, text, random.NextSingle()))
                {
                    cache.Put(hash, random.Next(1, 40), text);
                }

                Assert.InRange(_expert.StateBytes, 0, budget);
            }

            Assert.Null(policy.Failure);
        }
    }

    [Fact]
    public void Apps_added_one_by_one_still_share_an_eighth_of_the_memory()
    {
        using var store = new TestStore(16 * TestStore.MB);
        AppSettings[] apps = [.. Enumerable.Range(0, 8).Select(app => TestStore.App($"{app}") with { Policy = "kmodes" })];
        for (var app = 0; app < apps.Length; app++)
        {
            store.Cache.Configure(apps[..(app + 1)]);
            store.Flood($"{app}/", TestStore.MB, 100);
        }

        Assert.InRange(store.Cache.Apps.Sum(app => app.Policy.Bytes), TestStore.MB, 2 * TestStore.MB);
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void With_no_memory_for_a_network_it_still_beats_lru(string name)
    {
        var trace = Traffic.Zipf(2000, 0.8, 20_000);

        Assert.InRange(new PolicyCache(50, PolicyOf(name, 64 << 10)).HitRatio(trace) - Traffic.ExactHitRatio(trace, 50), 0.04, 1);
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void It_favours_small_entries(string name)
    {
        var trace = Traffic.Zipf(400, 0, 20_000);

        // Half of the names fit together. Ignoring size would hit about a tenth of the requests.
        Assert.InRange(Traffic.Cache(2000, name).HitRatio(trace, request => request % 2 == 0 ? 1 : 100), 0.35, 1);
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void A_node_trains_it_only_in_upkeep_and_counts_its_state(string name)
    {
        using var store = new TestStore(16 * TestStore.MB, AppSettings.Default with { MaxMemory = 200 * TestStore.KB });
        store["default"].Policy = PolicyOf(name, 2 * TestStore.MB);
        var before = store.Cache.AllocatableBytes;
        var rounds = Traffic.Zipf(3000, 0.8, 20_000).Chunk(500).ToList();
        var firstCritic = (_expert as AgentExpert)?.Learner!.Critic.Weights.ToArray();
        bool HasLearnt() => _expert switch
        {
            NeuralExpert { Network: { } network } => network.Trained.Weights[network.Trained.MatrixOf(2)].Any(weight => weight != 0),
            KModesExpert kmodes => kmodes.Model is not null,
            _ => ((AgentExpert)_expert).Learner is { Steps: > 0 } learner && !learner.Critic.Weights.SequenceEqual(firstCritic),
        };

        rounds[..10].ForEach(round => Array.ForEach(round, request => store.Request($"name/{request}", 1000)));
        Assert.False(HasLearnt());
        foreach (var round in rounds[10..])
        {
            Array.ForEach(round, request => store.Request($"name/{request}", 1000));
            store.Cache.Maintain();
        }

        Assert.True(HasLearnt());
        Assert.Null(store["default"].ExpertFailure);
        var reserved = before - store.Cache.AllocatableBytes;
        Assert.InRange(reserved, Math.Max(100 * TestStore.KB, _expert.StateBytes), _expert.StateBytes + (64 * TestStore.KB));
    }

    [Fact]
    public void Frames_are_long_for_fixed_popularity_and_short_for_passing_popularity()
    {
        int FrameAfter(int[] trace)
        {
            new PolicyCache(100, PolicyOf("neural")).HitRatio(trace);
            return ((NeuralExpert)_expert).FrameLength;
        }

        Assert.InRange(FrameAfter(Traffic.Zipf(5000, 0.8, 40_000)), 4000, 50_000);
        Assert.InRange(FrameAfter(Traffic.RecencyOnly(80, 20_000)), 256, 700);
    }

    [Fact]
    public void Names_without_structure_form_one_cluster_and_reclustering_is_rare()
    {
        var cache = new PolicyCache(100, PolicyOf("kmodes"));
        foreach (var request in Traffic.Zipf(50_000, 0.6, 20_000))
        {
            var name = Encoding.UTF8.GetBytes($"{request}");
            if (!cache.Get((ulong)request, name))
            {
                cache.Put((ulong)request, 1, name);
            }
        }

        Assert.Equal(1, ((KModesExpert)_expert).Model!.Clusters);
        Assert.InRange(((KModesExpert)_expert).Clusterings, 3, 12);
    }

    [Fact]
    public void The_agent_learns_to_keep_part_of_a_loop_and_to_drop_a_finished_burst_which_both_defeat_the_rule_it_starts_with()
    {
        double Gain(int[] trace) =>
            new PolicyCache(100, PolicyOf("rl")).HitRatio(trace) - new PolicyCache(100, PolicyOf("rl", 0)).HitRatio(trace);

        // Almost any fixed ranking keeps part of a loop, an untrained network's too. The bursts need the right one.
        var random = new Random(1);
        int[] bursts = [.. Enumerable.Range(0, 50_000).Select(request => request % 5 == 4 ? random.Next(80) : 100 + (request / 5))];

        Assert.InRange(Gain(Traffic.Loop(150, 30_000)), 0.2, 1);
        Assert.InRange(Gain(bursts), 0.1, 1);
    }

    private AppPolicy PolicyOf(string name, long bytes = 64 << 20) => new(
        new PolicySettings(name),
        seed: 1,
        bytes,
        new Dictionary<string, Func<LearnedExpertContext, ILearnedExpert>>
        {
            [name] = context => _expert = LearnedExperts.ByName[name](context),
        });
}
