using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Tables;
using CacheGrid.Learning.Popularity;

namespace CacheGrid.Engine.Policies.Learned.Neural;

/// <summary>Evicts the entry that a network expects to wait longest for its next request.</summary>
internal sealed class NeuralExpert : ILearnedExpert
{
    private const int MaxRowsPerSet = 512;
    private const int HalfLivesPerFrame = 2;
    private const int NamesPerEntry = 16;
    private const int MinNames = 2048;
    private const int ObjectBytes = 2048;
    private const float Log2ToNatural = 0.693f;

    // Taken off the log rate for each doubling of the time since the last use.
    private const float AgeCost = 0.1f;
    private const float YoungestAge = 1f / 16;

    // In turns. A lesson has to outlast a lap of a loop that is many times the cache.
    private const float LeastHorizon = 14;
    private const float MostHorizon = 32;

    private readonly LearnedExpertContext _context;
    private readonly FrameClock _clock = new();
    private readonly NameSlots<FrameRecord> _names;
    private readonly HalfLifeTrials _trials;
    private readonly Lessons? _lessons;
    private readonly long _fixedBytes;
    private int _entries = 1;
    private long _notes;

    public NeuralExpert(LearnedExpertContext context)
    {
        _context = context;
        _names = new NameSlots<FrameRecord>(Worth);
        _trials = new HalfLifeTrials(context.MaxStateBytes / 10);
        _fixedBytes = ObjectBytes + _trials.Bytes;

        // Counts matter more than the network, so it must leave room for them.
        if (context.MaxStateBytes >= PopularityNetwork.Bytes * 3 / 2)
        {
            Network = new PopularityNetwork(context.Seed);
            _lessons = new Lessons(Network, (int)Math.Min(MaxRowsPerSet, context.MaxStateBytes / 16 / Lessons.BytesPerRow));
            _fixedBytes += PopularityNetwork.Bytes + _lessons.Bytes;
        }

        FitNames();
    }

    /// <summary>Null if there is too little memory for it; the counts' weighted mean then serves as the prediction.</summary>
    public PopularityNetwork? Network { get; }

    /// <summary>In requests.</summary>
    public int FrameLength => _clock.Length;

    public long StateBytes => _fixedBytes + _names.Bytes;

    public float Probation => 0.06f;

    private double WantedFrameLength => (double)HalfLivesPerFrame * _trials.Best * _entries;

    public void OnGet(in Access access, bool hit)
    {
        _entries = _context.Entries();
        _trials.OnGet(access.Hash, _entries);
        ref var record = ref Claim(access.Hash);
        record.Count();
        record.IsCached = hit;
        _lessons?.OnGet(access.Hash, _entries);
        if (_clock.Tick(WantedFrameLength))
        {
            _clock.StartFrame(WantedFrameLength);
        }
    }

    public void OnInsert(in Access access)
    {
        ref var record = ref Claim(access.Hash);
        record.IsCached = true;

        // A write that no get led to still makes the name as likely as one asked for once.
        if (record.Counts == 0)
        {
            record.Count();
        }
    }

    public void OnRemove(ulong hash, bool evicted)
    {
        if (_names.Find(NameSlots<FrameRecord>.KeyOf(hash)) is >= 0 and var slot)
        {
            _names[slot].IsCached = false;
        }
    }

    public int ChooseVictim(ReadOnlySpan<Candidate> candidates)
    {
        Span<float> scores = stackalloc float[candidates.Length];
        Score(candidates, scores);
        if (_lessons?.WantsNote == true)
        {
            // Every other lesson is about the newcomer, which most choices turn on.
            var example = candidates[++_notes % 2 == 0 ? ^1 : (int)(_notes / 2 % candidates.Length)];
            var turns = Math.Clamp(_trials.Best, LeastHorizon, MostHorizon);
            _lessons.Add(example.Hash, Describe(example, SlotOf(example)), (int)Math.Min(turns * _entries, int.MaxValue / 2));
        }

        var (victim, lowest) = (0, float.PositiveInfinity);
        for (var index = 0; index < scores.Length; index++)
        {
            var candidate = candidates[index];
            var sizeCost = _context.CountsBytes ? 0 : Log2ToNatural * RoughLog.Log2(candidate.Size);
            if (scores[index] - AgeCostOf(candidate) - sizeCost is var score && score <= lowest)
            {
                (victim, lowest) = (index, score);
            }
        }

        return victim;
    }

    public Action? TakeTraining()
    {
        _entries = _context.Entries();
        FitNames();
        return _lessons?.TakeTraining();
    }

    /// <summary>Frames are coarse and many entries have the same counts, so age settles near ties.</summary>
    private static float AgeCostOf(in Candidate candidate) => AgeCost * RoughLog.Log2(candidate.Age + 0.25f);

    private static sbyte AgeStepOf(in Candidate candidate) => (sbyte)MathF.Floor(2 * RoughLog.Log2(candidate.Age + 0.25f));

    private void FitNames() => _names.Fit(Math.Max(MinNames, (long)NamesPerEntry * _entries), _context.MaxStateBytes - _fixedBytes);

    private ref FrameRecord Claim(ulong hash)
    {
        ref var record = ref _names[_names.Claim(NameSlots<FrameRecord>.KeyOf(hash))];
        record.CatchUp(_clock.Frame);
        return ref record;
    }

    private float Worth(ref FrameRecord record)
    {
        record.CatchUp(_clock.Frame);
        return record.Total + (record.Current * 0.5f) + (record.IsCached ? 4 : 0);
    }

    /// <summary>The candidate's record, up to date; or -1.</summary>
    private int SlotOf(in Candidate candidate)
    {
        var slot = _names.Find(NameSlots<FrameRecord>.KeyOf(candidate.Hash));
        if (slot >= 0)
        {
            _names[slot].CatchUp(_clock.Frame);
        }

        return slot;
    }

    private PopularityRow Describe(in Candidate candidate, int slot)
    {
        var row = _clock.Describe(slot < 0 ? 0 : _names[slot].Counts, _entries);
        var more = ((Span<float>)row.Inputs)[PopularityRow.CountInputs..];
        var (age, gap) = (RoughLog.Log2(candidate.Age + YoungestAge), RoughLog.Log2(candidate.Gap + YoungestAge));
        more[0] = age / 2;
        more[1] = candidate.HasGap ? gap / 2 : 0;
        more[2] = candidate.HasGap ? Math.Clamp(age - gap, -2, 2) : 0;
        more[3] = (RoughLog.Log2(candidate.Uses) / 2) - 0.5f;
        more[4] = RoughLog.Log2(candidate.RecentUses) / 2;
        more[5] = candidate.HasGap ? 0 : 1;
        more[6 + Math.Min(candidate.Family, PopularityRow.Families - 1)] = 1;
        row.Baseline -= AgeCostOf(candidate);
        return row;
    }

    /// <summary>Gives log request rates before the cost of age. The network runs only for names that have changed or aged.</summary>
    private void Score(ReadOnlySpan<Candidate> candidates, Span<float> scores)
    {
        Span<PopularityRow> rows = stackalloc PopularityRow[PopularityNetwork.MaxBatch];
        Span<float> rates = stackalloc float[PopularityNetwork.MaxBatch];
        Span<(int Index, int Slot)> stale = stackalloc (int, int)[PopularityNetwork.MaxBatch];
        for (var index = 0; index < candidates.Length;)
        {
            var count = 0;
            for (; index < candidates.Length && count < rows.Length; index++)
            {
                var slot = SlotOf(candidates[index]);
                if (slot >= 0 && _names[slot].IsScoredFor(_clock.Step, AgeStepOf(candidates[index])))
                {
                    scores[index] = _names[slot].Score;
                    continue;
                }

                rows[count] = Describe(candidates[index], slot);
                (rates[count], stale[count]) = (rows[count].Baseline, (index, slot));
                count++;
            }

            Network?.Predict(rows[..count], rates);
            for (var row = 0; row < count; row++)
            {
                var (place, slot) = stale[row];
                scores[place] = rates[row] + AgeCostOf(candidates[place]);
                if (slot >= 0)
                {
                    _names[slot].SetScore(scores[place], _clock.Step, AgeStepOf(candidates[place]));
                }
            }
        }
    }
}
