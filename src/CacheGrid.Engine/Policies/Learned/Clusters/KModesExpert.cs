using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Tables;
using CacheGrid.Learning.Clustering;

namespace CacheGrid.Engine.Policies.Learned.Clusters;

/// <summary>
/// Clusters entries by their names and content types, and evicts the least used candidate of the least used cluster.
/// </summary>
/// <remarks>
/// A cluster's use is the mean of its candidates' aged counts, in which a name's first use counts as much as the
/// cluster is popular: that is how a new name inherits. Evicted names stay in the clusters for a while, or a cluster
/// whose entries are all evicted young could never show that they were wanted.
/// </remarks>
internal sealed class KModesExpert : ILearnedExpert
{
    private const int NamesPerEntry = 8;
    private const int MinNames = 1024;
    private const int MaxSample = 2048;
    private const int MaxSlotsSampled = 16 * MaxSample;

    // A name in the sample, with the job's working arrays and its part of two models.
    private const int SampledNameBytes = 80;
    private const int ObjectBytes = 4096;

    // One very popular name says little about its neighbours.
    private const float MaxRepeats = 3;
    private const float RepeatsHalfLife = 8;

    private const int FirstInterval = 256;
    private const int SettledInterval = 4096;

    private readonly LearnedExpertContext _context;
    private readonly NameSlots<Member> _names;
    private readonly HalfLifeTrials _trials;
    private readonly Random _random;
    private readonly Categories[] _sample;
    private readonly float[] _sampleRepeats;
    private readonly long _fixedBytes;
    private ClusterModel? _finished;
    private int _entries = 1;
    private int _hand;
    private long _requests;
    private long _dueAt = FirstInterval;
    private double _turns;

    public KModesExpert(LearnedExpertContext context)
    {
        _context = context;
        _names = new NameSlots<Member>((ref member) => UsesOf(member) + (member.IsCached ? 4 : 0));
        _trials = new HalfLifeTrials(context.MaxStateBytes / 10);
        _random = new Random(context.Seed);
        _sample = new Categories[Math.Clamp(context.MaxStateBytes / 8 / SampledNameBytes, 1, MaxSample)];
        _sampleRepeats = new float[_sample.Length];
        _fixedBytes = ObjectBytes + _trials.Bytes + (_sample.Length * SampledNameBytes);
        FitNames();
    }

    /// <summary>Null until the first clustering.</summary>
    public ClusterModel? Model { get; private set; }

    /// <summary>How many models it has used.</summary>
    public int Clusterings { get; private set; }

    public long StateBytes => _fixedBytes + _names.Bytes;

    public float Probation => 0.02f;

    /// <summary>In 256ths of a turn. It wraps.</summary>
    private uint Now => (uint)(long)(_turns * UseClock.TicksPerTurn);

    public void OnGet(in Access access, bool hit)
    {
        _entries = _context.Entries();
        Pass();
        ref var member = ref _names[_names.Claim(NameSlots<Member>.KeyOf(access.Hash))];
        if (hit || NameFeatures.AreKnown(member.Features))
        {
            _trials.OnGet(access.Hash, _entries);
        }

        var repeats = member.Uses > 0 ? RepeatsOf(member) + access.Weight : 0;
        (member.Uses, member.Repeats, member.UsedAt, member.IsCached) = (UsesOf(member) + access.Weight, repeats, Now, hit);
        if (hit && !NameFeatures.AreKnown(member.Features))
        {
            (member.Features, member.Clustering) = (NameFeatures.Of(access.Name, access.ContentType), 0);
        }
    }

    public void OnInsert(in Access access)
    {
        ref var member = ref _names[_names.Claim(NameSlots<Member>.KeyOf(access.Hash))];
        var isNew = !NameFeatures.AreKnown(member.Features);
        (member.Features, member.Clustering, member.IsCached) = (NameFeatures.Of(access.Name, access.ContentType), 0, true);

        // The trials hear of a new name only now that its cluster is known, since inheritance changes the best half-life.
        if (isNew)
        {
            _trials.OnGet(access.Hash, _entries, PopularityOf(ref member));
        }

        // A write that no get led to counts as the name's first use.
        if (member.Uses == 0)
        {
            Pass();
            (member.Uses, member.UsedAt) = (1, Now);
        }
    }

    public void OnRemove(ulong hash, bool evicted)
    {
        if (_names.Find(NameSlots<Member>.KeyOf(hash)) is >= 0 and var slot)
        {
            _names[slot].IsCached = false;
        }
    }

    public int ChooseVictim(ReadOnlySpan<Candidate> candidates)
    {
        // One more than the clusters, for entries that it has no record of.
        Span<Tally> tallies = stackalloc Tally[ClusterModel.MaxClusters + 1];
        for (var index = 0; index < candidates.Length; index++)
        {
            var (cluster, uses) = Judge(candidates[index]);
            tallies[cluster].Add(index, _context.CountsBytes ? uses : uses / candidates[index].Size);
        }

        var (victim, lowest) = (0, float.PositiveInfinity);
        foreach (var tally in tallies)
        {
            if (tally.Count > 0 && tally.Sum / tally.Count < lowest)
            {
                (victim, lowest) = (tally.LeastUsed, tally.Sum / tally.Count);
            }
        }

        return victim;
    }

    public Action? TakeTraining()
    {
        if (Interlocked.Exchange(ref _finished, null) is { } finished)
        {
            (Model, Clusterings) = (finished, Clusterings + 1);
        }

        _entries = _context.Entries();
        FitNames();
        if (_requests < _dueAt)
        {
            return null;
        }

        _dueAt = _requests + Math.Min(_requests, Math.Max(SettledInterval, _entries));
        var count = TakeSample();
        return count == 0 ? null : () => Volatile.Write(ref _finished, new ClusterModel(_sample.AsSpan(0, count), _sampleRepeats, _random));
    }

    private void FitNames() => _names.Fit(Math.Max(MinNames, (long)NamesPerEntry * _entries), _context.MaxStateBytes - _fixedBytes);

    private void Pass() => (_requests, _turns) = (_requests + 1, _turns + (1.0 / _entries));

    private float Aged(float count, uint since, float halfLife) => count * RoughLog.Exp2(-((Now - since) * UseClock.Tick) / halfLife);

    private float UsesOf(in Member member) => Aged(member.Uses, member.UsedAt, _trials.Best);

    private float RepeatsOf(in Member member) => Aged(member.Repeats, member.UsedAt, Math.Max(RepeatsHalfLife, _trials.Best));

    private (int Cluster, float Uses) Judge(in Candidate candidate)
    {
        var slot = _names.Find(NameSlots<Member>.KeyOf(candidate.Hash));
        if (slot < 0)
        {
            return (ClusterModel.MaxClusters, candidate.RecentUses);
        }

        ref var member = ref _names[slot];
        var (uses, popularity) = (UsesOf(member), PopularityOf(ref member));

        // Only the first use is weighed by the cluster. It ages like the rest, so a popular cluster cannot keep dead entries.
        return (member.Cluster, uses + (Math.Min(1, uses) * (popularity - 1)));
    }

    /// <summary>Of the name's cluster. Names move to the clusters of a new model here, when they are next looked at.</summary>
    private float PopularityOf(ref Member member)
    {
        if (Model is null)
        {
            return 1;
        }

        var clustering = (ushort)(1 + (Clusterings % ushort.MaxValue));
        if (member.Clustering != clustering || member.Cluster >= Model.Clusters)
        {
            (member.Cluster, member.Clustering) = ((byte)Model.ClusterOf(member.Features), clustering);
        }

        return Model.PopularityOf(member.Cluster);
    }

    private int TakeSample()
    {
        var count = 0;
        for (var walked = Math.Min(_names.Capacity, MaxSlotsSampled); walked > 0 && count < _sample.Length; walked--)
        {
            _hand = _hand + 1 < _names.Capacity ? _hand + 1 : 0;
            if (NameFeatures.AreKnown(_names[_hand].Features))
            {
                _sample[count] = _names[_hand].Features;
                _sampleRepeats[count++] = Math.Min(MaxRepeats, RepeatsOf(_names[_hand]));
            }
        }

        return count;
    }

    private struct Member
    {
        public Categories Features;

        // Both as of UsedAt. Repeats leave out the first use, and age more slowly.
        public float Uses;
        public float Repeats;
        public uint UsedAt;

        // The model that Cluster is from; 0 for none.
        public ushort Clustering;
        public byte Cluster;
        public bool IsCached;
    }

    private struct Tally
    {
        public int Count;
        public float Sum;
        public int LeastUsed;
        private float _least;

        public void Add(int candidate, float uses)
        {
            (LeastUsed, _least) = Count == 0 || uses <= _least ? (candidate, uses) : (LeastUsed, _least);
            (Count, Sum) = (Count + 1, Sum + uses);
        }
    }
}
