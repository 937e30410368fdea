using System.Runtime.InteropServices;
using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Learning.Reinforcement;

namespace CacheGrid.Engine.Policies.Learned.Agent;

/// <summary>The <c>rl</c> policy: a Wolpertinger agent that is rewarded for hits and penalised for refetches.</summary>
/// <remarks>
/// It explores for free. When a name is next asked for does not depend on whether it was evicted, so beside its real
/// choice the agent follows a random candidate, and learns what evicting that one would have earned.
/// </remarks>
internal sealed class AgentExpert : ILearnedExpert
{
    // The four networks with their served copies, optimisers and batches.
    private const int NetworkBytes = 104 << 10;
    private const int MaxWatched = 2048;
    private const int MinWatched = 64;
    private const int ExperiencePerWatched = 4;
    private const int MinHorizon = 64;
    private const long HorizonTurnovers = 3;
    private const float Discount = 0.3f;
    private const int Neighbours = 22;
    private const int StepsBeforeActing = 100;
    private const double RewardsPerStep = 4;
    private const int StepsPerJob = 16;
    private const int MaxStepsDue = 512;

    private readonly LearnedExpertContext _context;
    private readonly Random _random;
    private readonly Parts? _parts;
    private float _recentHitRatio;
    private float _usualHitRatio;
    private long _gets;
    private long _choices;
    private double _watchesDue;
    private double _stepsDue;
    private bool _hasTrained;

    public AgentExpert(LearnedExpertContext context)
    {
        (_context, _random) = (context, new Random(context.Seed));
        var experienceBytes = sizeof(float) * ((2 * CacheState.Width) + Eviction.Width + 1);
        var bytesEach = RewardWatch.BytesPerEviction + (ExperiencePerWatched * experienceBytes);
        var watched = (int)Math.Min(MaxWatched, (context.MaxStateBytes - NetworkBytes) / bytesEach);
        if (watched >= MinWatched)
        {
            var learner = new Ddpg(CacheState.Width, Eviction.Width, Discount, context.Seed);
            var experience = new ExperienceBuffer(CacheState.Width, Eviction.Width, watched * ExperiencePerWatched);
            _parts = new Parts(learner, new Wolpertinger(learner, Neighbours), new RewardWatch(watched), experience);
            StateBytes = NetworkBytes + ((long)watched * bytesEach);
        }
    }

    /// <summary>Null if there is too little memory for it.</summary>
    public Ddpg? Learner => _parts?.Learner;

    /// <summary>Whether the agent has learnt enough to choose. Until then the entry with the fewest recent uses is evicted.</summary>
    public bool IsActing => _parts?.Agent.Steps >= StepsBeforeActing;

    public long StateBytes { get; }

    public float Probation => 0.05f;

    public void OnGet(in Access access, bool hit)
    {
        var (outcome, turn) = (hit ? 1 : 0, Math.Max(256f, _context.Entries()));
        _gets++;
        _recentHitRatio += (outcome - _recentHitRatio) / Math.Min(_gets, turn);
        _usualHitRatio += (outcome - _usualHitRatio) / Math.Min(_gets, 16 * turn);
        _parts?.Watch.OnGet(access.Hash, hit);
    }

    public void OnInsert(in Access access) => _parts?.Watch.OnInsert();

    public void OnRemove(ulong hash, bool evicted)
    {
    }

    public int ChooseVictim(ReadOnlySpan<Candidate> candidates)
    {
        if (_parts is null)
        {
            return LeastUsed(candidates);
        }

        Span<Eviction> actions = stackalloc Eviction[candidates.Length];
        var state = EvictionSpace.Describe(candidates, _context.CountsBytes, _recentHitRatio, _usualHitRatio, actions);

        // The newcomer comes last, so the critic always decides whether to admit it.
        var victim = IsActing ? _parts.Agent.Choose(state, MemoryMarshal.Cast<Eviction, float>(actions)) : -1;
        victim = victim >= 0 ? victim : LeastUsed(candidates);

        // The horizon starts short, so that a large cache has rewards to learn from long before it has turned over.
        var horizon = Math.Max(MinHorizon, Math.Min(HorizonTurnovers * _context.Entries(), ++_choices / 2));
        _watchesDue += Math.Min(0.5, _parts.Watch.Capacity / 2.5 / horizon);
        if (_watchesDue >= 1)
        {
            _watchesDue--;
            var other = _random.Next(candidates.Length);
            _parts.Watch.Add(candidates[victim].Hash, state, actions[victim], horizon);
            _parts.Watch.Add(candidates[other].Hash, state, actions[other], horizon);
        }

        return victim;
    }

    public Action? TakeTraining()
    {
        if (_parts is null)
        {
            return null;
        }

        if (_hasTrained)
        {
            _parts.Agent.Publish();
        }

        // Only here is experience added, so a job has the buffer to itself.
        _stepsDue = Math.Min(MaxStepsDue, _stepsDue + (_parts.Watch.Settle(_parts.Experience) / RewardsPerStep));
        _hasTrained = _stepsDue >= StepsPerJob;
        _stepsDue -= _hasTrained ? StepsPerJob : 0;
        return _hasTrained ? _parts.Train : null;
    }

    private int LeastUsed(ReadOnlySpan<Candidate> candidates)
    {
        var (victim, lowest) = (0, float.PositiveInfinity);
        for (var index = 0; index < candidates.Length; index++)
        {
            if (candidates[index].RecentUses / (_context.CountsBytes ? 1 : candidates[index].Size) is var uses && uses < lowest)
            {
                (victim, lowest) = (index, uses);
            }
        }

        return victim;
    }

    private sealed record Parts(Ddpg Learner, Wolpertinger Agent, RewardWatch Watch, ExperienceBuffer Experience)
    {
        public void Train()
        {
            for (var step = 0; step < StepsPerJob; step++)
            {
                Learner.Step(Experience);
            }
        }
    }
}
