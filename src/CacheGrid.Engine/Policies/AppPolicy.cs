using System.Runtime.CompilerServices;
using CacheGrid.Engine.Policies.Dec;
using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Families;
using CacheGrid.Engine.Policies.Learned;
using CacheGrid.Engine.Policies.Reuse;

namespace CacheGrid.Engine.Policies;

/// <summary>
/// Decides which expert one app follows, and feeds whatever learns from its requests. Safe for any number of threads;
/// a request that finds the shadows busy is not learnt from.
/// </summary>
internal sealed class AppPolicy
{
    private readonly Expert[] _experts;
    private readonly GuardedExpert[] _learners;
    private readonly Dartboard _dartboard;
    private readonly Sampler _sampler;
    private readonly bool _sparesByFamily;
    private FamilyTable? _families;
    private Exception? _failure;

    /// <param name="settings">The policy and its pool.</param>
    /// <param name="seed">For the dartboard and the learned experts.</param>
    /// <param name="learnerBytes">The most memory that the learned experts may hold together.</param>
    /// <param name="learned">The learned experts by name, if not the usual ones.</param>
    public AppPolicy(
        PolicySettings settings,
        int seed,
        long learnerBytes,
        IReadOnlyDictionary<string, Func<LearnedExpertContext, ILearnedExpert>>? learned = null)
    {
        learned ??= LearnedExperts.ByName;
        Names = settings.Policy == PolicyNames.Dec ? [.. (settings.Experts ?? BuiltInExperts.DefaultPool).Distinct()] : [settings.Policy];
        CountsBytes = settings.CountsBytes;
        _sparesByFamily = settings.Policy == PolicyNames.Dec;
        LearnerBytes = learnerBytes;
        _dartboard = new Dartboard(Names.Length, seed);

        var model = new Lazy<ReuseModel>();
        var context = new ExpertContext(CountsBytes ? 0 : 1, () => model.Value);
        var instances = Math.Max(1, Names.Count(learned.ContainsKey) * Math.Min(Names.Length, 2));
        Expert Create(string name, Func<int> entries)
        {
            if (learned.TryGetValue(name, out var createLearned))
            {
                var learner = createLearned(new LearnedExpertContext(seed, learnerBytes / instances, CountsBytes, entries));
                return new GuardedExpert(learner, NoteFailure);
            }

            return BuiltInExperts.ByName.TryGetValue(name, out var create)
                ? create(context)
                : throw new ArgumentException($"There is no policy or expert named '{name}'.", nameof(settings));
        }

        _experts = [.. Names.Select(name => Create(name, () => _sampler!.RealEntries))];
        _learners = [.. _experts.OfType<GuardedExpert>()];
        Current = _experts[0];

        // A learned expert's state belongs to one cache, so its shadow gets another instance.
        Contest CreateContest() => new(
            _experts.Select((expert, index) => expert is GuardedExpert ? Create(Names[index], () => _sampler!.ShadowEntries) : expert),
            _dartboard,
            Array.IndexOf(Names, BuiltInExperts.Opener),
            CountsBytes);
        var (lru, reuse) = (Array.IndexOf(Names, BuiltInExperts.Lru), model.IsValueCreated ? model.Value : null);
        _sampler = new Sampler(Names.Length > 1 ? CreateContest : null, Names.Length, lru, reuse, seed);
    }

    public string[] Names { get; }

    public bool CountsBytes { get; }

    /// <summary>The most memory that its learned experts may hold together.</summary>
    public long LearnerBytes { get; }

    /// <summary>The expert to evict by.</summary>
    public Expert Current { get; private set; }

    public string CurrentName => Names[_dartboard.Followed];

    public IReadOnlyList<ExpertWeight> Weights => [.. Names.Select((name, index) => new ExpertWeight(name, _dartboard.Weights[index]))];

    public long Switches => _dartboard.Switches;

    /// <inheritdoc cref="Sampler.HitsOverLru"/>
    public double? HitsOverLru => _sampler.HitsOverLru;

    /// <summary>The first thing that a learned expert threw, in the cache or in a shadow.</summary>
    public Exception? Failure => Volatile.Read(ref _failure);

    /// <summary>Told of <see cref="Failure"/> when it happens. It must not call the cache.</summary>
    public Action<Exception>? Failed { get; init; }

    /// <summary>Held on the managed heap.</summary>
    public long Bytes => _sampler.Bytes + (_families is null ? 0 : FamilyTable.Bytes) + _learners.Sum(learner => learner.StateBytes);

    public bool HasLearners => _learners.Length > 0;

    /// <summary>Whether it wants to hear of this name. For most names it does not, and callers can skip the rest.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Watches(ulong hash) => _sampler.Includes(hash) || HasLearners;

    /// <inheritdoc cref="Sampler.Fit"/>
    public void Fit(long capacity, double meanSize, long budgetBytes) => _sampler.Fit(capacity, meanSize, budgetBytes);

    /// <summary>Sorts a new entry. Claims are spared under every policy, and other families only under <c>dec</c>.</summary>
    /// <inheritdoc cref="FamilyTable.Classify"/>
    public Family Classify(ReadOnlySpan<byte> name, long lifetime, int size, Arrival arrival)
    {
        var family = (_families ??= new FamilyTable()).Classify(name, lifetime, size, arrival);
        return _sparesByFamily || arrival == Arrival.Claim ? family : new Family(family.Number);
    }

    public void OnGet(in Access access, bool hit)
    {
        foreach (var learner in _learners)
        {
            learner.OnGet(access, hit);
        }

        _sampler.OnGet(access, hit);
        if (_experts[_dartboard.Followed] is var followed && followed != Current)
        {
            Current = followed;
        }
    }

    public void OnPut(in Access access, bool inserted)
    {
        foreach (var learner in inserted ? _learners : [])
        {
            learner.OnInsert(access);
        }

        _sampler.OnPut(access);
    }

    /// <summary>A name was deleted or has expired, whether or not the cache held it.</summary>
    public void OnDelete(ulong hash, bool held)
    {
        foreach (var learner in held ? _learners : [])
        {
            learner.OnRemove(hash, evicted: false);
        }

        _sampler.OnDelete(hash);
    }

    public void OnEvict(ulong hash)
    {
        foreach (var learner in _learners)
        {
            learner.OnRemove(hash, evicted: true);
        }
    }

    /// <summary>Runs one job of each learned expert that has one, and returns whether any had. For one thread.</summary>
    public bool Train()
    {
        var trained = false;
        foreach (var learner in _learners)
        {
            trained |= learner.Train();
        }

        foreach (var shadow in HasLearners ? _sampler.Shadows : [])
        {
            trained |= shadow.Learner?.Train() ?? false;
        }

        return trained;
    }

    private void NoteFailure(Exception failure)
    {
        if (Interlocked.CompareExchange(ref _failure, failure, null) is null)
        {
            Failed?.Invoke(failure);
        }
    }
}

internal readonly record struct ExpertWeight(string Name, double Weight);
