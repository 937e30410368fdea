using System.Text;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Policies;
using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Learned;
using CacheGrid.Engine.Tests.Store;

namespace CacheGrid.Engine.Tests.Policies;

/// <summary>How the engine drives a learned expert, shown with one that keeps the names that start with "keep".</summary>
public class LearnedSeamTests
{
    private readonly List<KeepsByName> _instances = [];

    [Fact]
    public void On_a_node_it_hears_of_every_entry_chooses_the_victims_trains_in_upkeep_and_is_counted()
    {
        using var store = new TestStore(32 * TestStore.MB);
        store["default"].Policy = PolicyOf(AppSettings.Default with { Policy = "by-name" });
        var before = store.Cache.AllocatableBytes;

        store.Flood("keep", 4 * TestStore.MB, 4000);
        store.Flood("drop", 60 * TestStore.MB, 4000);
        store.Remove(TestStore.Name("keep", 0));

        Assert.All(Enumerable.Range(1, 1000), index => Assert.True(store.Contains(TestStore.Name("keep", index))));
        Assert.Equal(store.Cache.Entries, _instances.Single().Kept.Count);
        Assert.True(_instances.Single().Trainings > 0);
        Assert.InRange(before - store.Cache.AllocatableBytes, TestStore.MB, 1.1 * TestStore.MB);
    }

    [Fact]
    public void In_a_pool_it_is_followed_when_its_shadow_wins()
    {
        var cache = new PolicyCache(100, PolicyOf(AppSettings.Default with { Experts = ["lru", "by-name"] }));
        for (var step = 0; step < 10_000; step++)
        {
            var (hash, name) = step % 3 == 0 ? ((ulong)(step / 3 % 80), "keep") : ((ulong)step + 100, "drop");
            if (!cache.Get(hash, Encoding.UTF8.GetBytes(name)))
            {
                cache.Put(hash, 1, Encoding.UTF8.GetBytes(name));
            }
        }

        Assert.Equal("by-name", cache.Expert);
        Assert.Equal(2, _instances.Count(instance => instance.Trainings > 0));
    }

    [Fact]
    public void After_it_fails_the_cache_goes_on_without_it()
    {
        using var store = new TestStore();
        store["default"].Policy = PolicyOf(AppSettings.Default with { Policy = "by-name" });
        _instances.Single().IsBroken = true;

        store.Flood("name", 8 * TestStore.MB, 1000);

        Assert.NotNull(store["default"].ExpertFailure);
        Assert.Equal((false, true), (store.Contains(TestStore.Name("name", 0)), store.Contains(TestStore.Name("name", 8000))));
    }

    [Fact]
    public void A_failure_in_its_shadow_alone_is_reported_once()
    {
        List<Exception> reported = [];
        var policy = PolicyOf(AppSettings.Default with { Experts = ["lru", "by-name"] }, reported.Add);
        var cache = new PolicyCache(100, policy);
        cache.HitRatio(Traffic.Loop(150, 1000));
        Assert.Null(policy.Failure);

        _instances.Skip(1).ToList().ForEach(shadow => shadow.OnTraining = () => throw new ArithmeticException());
        cache.HitRatio(Traffic.Loop(150, 1000));

        Assert.IsType<ArithmeticException>(policy.Failure);
        Assert.Same(policy.Failure, Assert.Single(reported));
    }

    [Fact]
    public void After_training_fails_it_goes_on_choosing_and_trains_no_more()
    {
        using var store = new TestStore(32 * TestStore.MB);
        store["default"].Policy = PolicyOf(AppSettings.Default with { Policy = "by-name" });
        _instances.Single().OnTraining = () => throw new ArithmeticException();

        store.Flood("keep", TestStore.MB, 4000);
        store.Flood("drop", 60 * TestStore.MB, 4000);

        Assert.IsType<ArithmeticException>(store["default"].ExpertFailure);
        Assert.Equal((1, true), (_instances.Single().Trainings, store.Contains(TestStore.Name("keep", 0))));
    }

    [Fact]
    public void Training_gets_a_twenty_fifth_of_the_time_however_much_is_due()
    {
        using var store = new TestStore(32 * TestStore.MB);
        store["default"].Policy = PolicyOf(AppSettings.Default with { Policy = "by-name" });
        _instances.Single().OnTraining = () => store.Time.Advance(TimeSpan.FromMilliseconds(1));

        for (var end = store.Now + 10_000; store.Now < end; store.Time.Advance(TimeSpan.FromMilliseconds(100)))
        {
            store.Cache.Maintain();
        }

        Assert.InRange(_instances.Single().Trainings, 380, 425);
    }

    private AppPolicy PolicyOf(AppSettings settings, Action<Exception>? failed = null)
    {
        var experts = new Dictionary<string, Func<LearnedExpertContext, ILearnedExpert>>
        {
            ["by-name"] = _ =>
            {
                _instances.Add(new KeepsByName());
                return _instances[^1];
            },
        };
        return new(settings.ToPolicySettings(), seed: 1, learnerBytes: TestStore.MB, experts) { Failed = failed };
    }

    private sealed class KeepsByName : ILearnedExpert
    {
        public Dictionary<ulong, bool> Kept { get; } = [];

        public int Trainings { get; private set; }

        public Action? OnTraining { get; set; }

        public bool IsBroken { get; set; }

        public long StateBytes => TestStore.MB;

        public void OnGet(in Access access, bool hit) => Assert.Equal(hit, Kept.ContainsKey(access.Hash));

        public void OnInsert(in Access access) => Kept.Add(access.Hash, access.Name.StartsWith("keep"u8));

        public void OnRemove(ulong hash, bool evicted) => Kept.Remove(hash);

        public int ChooseVictim(ReadOnlySpan<Candidate> candidates) =>
            IsBroken ? candidates.Length : Math.Max(0, Array.FindIndex(candidates.ToArray(), candidate => !Kept[candidate.Hash]));

        public Action? TakeTraining() => () =>
        {
            Trainings++;
            OnTraining?.Invoke();
        };
    }
}
