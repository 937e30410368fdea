using System.Numerics;
using CacheGrid.Engine.Memory;
using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Reuse;
using CacheGrid.Engine.Policies.Tables;
using static CacheGrid.Engine.Tests.Policies.Traffic;

namespace CacheGrid.Engine.Tests.Policies;

public class ExpertTests
{
    public static TheoryData<string> Policies => [.. BuiltInExperts.ByName.Keys.Append("dec")];

    [Fact]
    public void The_vector_and_the_portable_path_agree()
    {
        var model = new ReuseModel();
        model.Pace(200, 1);
        Array.ForEach(Zipf(2000, 0.8, 20_000), name => model.OnGet((uint)name * 0x9E3779B1, 1, hit: true));

        AssertAgreement(new Recency(0));
        AssertAgreement(new Recency(1));
        AssertAgreement(new PreviousUse(1));
        AssertAgreement(new Frequency(1));
        AssertAgreement(new RecentFrequency(1));
        AssertAgreement(default(PerturbedFrequency));
        AssertAgreement(default(GradientCredit));
        AssertAgreement(new HitDensity(model, 1));
    }

    [Theory]
    [InlineData(10, 0)]
    [InlineData(1000, 0.005)]
    public void Lru_is_close_to_the_exact_one(int capacity, double tolerance)
    {
        var trace = Zipf(capacity * 10, 0.8, 50_000);

        Assert.Equal(ExactHitRatio(trace, capacity), Cache(capacity, "lru").HitRatio(trace), tolerance);
    }

    [Fact]
    public void Fifo_is_the_exact_one()
    {
        var trace = Zipf(5000, 0.8, 50_000);

        Assert.Equal(ExactHitRatio(trace, 500, refresh: false), Cache(500, "fifo").HitRatio(trace), 0.0005);
    }

    [Theory]
    [InlineData("lfu")]
    [InlineData("ftpl")]
    [InlineData("integral-oga")]
    [InlineData("density")]
    public void Counting_beats_lru_on_fixed_popularity(string policy)
    {
        var trace = Zipf(5000, 0.8, 50_000);

        Assert.InRange(Cache(200, policy).HitRatio(trace), ExactHitRatio(trace, 200) + 0.08, 1);
    }

    [Fact]
    public void Density_learns_that_in_a_loop_the_oldest_entry_is_worth_most() =>
        Assert.InRange(Cache(300, "density").HitRatio(Loop(1000, 50_000)), 0.26, 0.3);

    [Theory]
    [MemberData(nameof(Policies))]
    public void A_replay_cache_agrees_with_a_dictionary_whatever_the_policy(string policy)
    {
        var (random, cache, model) = (new Random(1), Cache(3000, policy), new Dictionary<ulong, int>());
        cache.Evicted = hash => Assert.True(model.Remove(hash));
        for (var step = 0; step < 15_000; step++)
        {
            var (name, size) = ((ulong)random.Next(600) << 40, random.Next(200) == 0 ? random.Next(4000) : random.Next(30));
            switch (random.Next(200))
            {
                case 0:
                    cache.Resize(random.Next(6000));
                    break;
                case < 20:
                    Assert.Equal(model.Remove(name), cache.Remove(name));
                    break;
                case < 40:
                    Assert.Equal(model.ContainsKey(name), cache.Hold(name, random.Next(4) > 0));
                    break;
                case < 120:
                    cache.Put(name, size);
                    _ = size <= cache.Capacity ? (model[name] = size) >= 0 : model.Remove(name);
                    break;
            }

            Assert.Equal(model.ContainsKey(name), cache.Get(name));
            Assert.True(cache.Count == model.Count && cache.Used == model.Values.Sum() && cache.Used <= cache.Capacity);
        }
    }

    [Theory]
    [InlineData(10)]
    [InlineData(1000)]
    public void Held_entries_go_last(int capacity)
    {
        var cache = Cache(capacity);
        var held = Enumerable.Range(0, capacity * 9 / 10).Select(name => (ulong)name).ToList();
        held.ForEach(name => cache.Put(name, 1));
        held.ForEach(name => cache.Hold(name, true));

        cache.HitRatio([.. Zipf(capacity * 3, 0.5, 10_000).Select(name => name + capacity)]);
        Assert.All(held, name => Assert.True(cache.Contains(name)));

        cache.Resize(capacity / 2);
        Assert.Equal(capacity / 2, cache.Count);
    }

    [Fact]
    public void The_same_seed_gives_the_same_hits()
    {
        var (trace, first, second) = (Zipf(20_000, 0.7, 30_000), Cache(2000), Cache(2000));

        Assert.All(trace, name => Assert.Equal(first.Request(name), second.Request(name)));
    }

    [Fact]
    public void Probation_is_first_in_first_out_across_its_blocks()
    {
        var (random, queue, model) = (new Random(1), new ProbationQueue(new PinnedHeap()), new Queue<uint>());
        for (var step = 0u; step < 100_000; step++)
        {
            if (model.Count == 0 || random.Next(10) < (step / 5000 % 2 == 0 ? 6 : 4))
            {
                queue.Enqueue(step);
                model.Enqueue(step);
            }
            else
            {
                Assert.Equal(model.Dequeue(), queue.Dequeue());
            }

            Assert.InRange(queue.Blocks.Count, 0, 2 + (model.Count / 60));
        }
    }

    private static void AssertAgreement<TScore>(TScore score)
        where TScore : struct, IScore
    {
        var (random, sample) = (new Random(1), new Sample());
        var (vector, portable) = (new ScoringExpert<TScore>(score, 0), new ScoringExpert<TScore>(score, 0, vectorised: false));
        for (var round = 0; round < 2000; round++)
        {
            sample.Now = new Moment((uint)random.Next() & Marks.TickMask, random.NextSingle() / 32);
            foreach (ref var marks in sample.Neighbours)
            {
                var tick = (sample.Now.Tick - (uint)(random.Next() >> random.Next(8, 31))) & Marks.TickMask;
                var shield = round % 50 == 0 ? Marks.HeldBit : 0;
                marks = new Marks(((uint)random.NextInt64() & ~Marks.TickMask) | tick | shield, (uint)random.NextInt64());
            }

            var scores = score.Of(new MarksVector(ref sample.Neighbours[0]), sample.Now);
            var lanes = Enumerable.Range(0, Vector<float>.Count);
            Assert.All(lanes, lane => Assert.Equal(score.Of(sample.Neighbours[lane], sample.Now), scores[lane]));
            Assert.Equal(portable.Choose(sample), vector.Choose(sample));
        }
    }
}
