using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Tables;
using CacheGrid.Learning.Popularity;

namespace CacheGrid.Engine.Policies.Learned.Neural;

/// <summary>Evicts the entry that a network expects to be asked for least in the rest of the current frame.</summary>
internal sealed class NeuralExpert : ILearnedExpert
{
    private const int RescoredPerHit = 2;
    private const int MaxSlotsWalked = 48;
    private const int MaxRowsPerFrame = 512;
    private const int HalfLivesPerFrame = 2;
    private const int NamesPerEntry = 16;
    private const int MinNames = 2048;
    private const int ObjectBytes = 2048;
    private const float Log2ToNatural = 0.693f;

    // Taken off the log rate for each doubling of the time since the last use.
    private const float AgeCost = 0.1f;

    private readonly LearnedExpertContext _context;
    private readonly FrameClock _clock = new();
    private readonly NameSlots<FrameRecord> _names;
    private readonly HalfLifeTrials _trials;
    private readonly ScoreBatch _batch;
    private readonly FrameLessons? _lessons;
    private readonly long _fixedBytes;
    private int _entries = 1;
    private int _hand;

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
            _lessons = new FrameLessons(Network, (int)Math.Min(MaxRowsPerFrame, context.MaxStateBytes / 16 / FrameLessons.BytesPerRow));
            _fixedBytes += PopularityNetwork.Bytes + _lessons.Bytes;
        }

        _batch = new ScoreBatch(_names, _clock, Network);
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
        for (var rescored = 0; hit && rescored < RescoredPerHit; rescored++)
        {
            if (Walk(cachedOnly: true) is >= 0 and var slot && _names[slot].ScoredAt != _clock.Step)
            {
                _batch.Add(slot, _entries);
            }
        }

        // Every other lesson is about any name, since newcomers are judged too.
        if (_lessons?.WantsRow(_clock) == true && Walk(cachedOnly: (access.Hash + (uint)_hand) % 2 == 0) is >= 0 and var example)
        {
            _lessons.Add(_names.KeyAt(example), _names[example], _clock, _entries);
        }

        if (_clock.Tick(WantedFrameLength))
        {
            _lessons?.EndFrame(_names, _clock, _entries);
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
        Span<int> slots = stackalloc int[candidates.Length];

        // Scores that hits have kept fresh are used as they are.
        var oldestStep = Math.Max(1, _clock.Step - 1);
        for (var index = 0; index < slots.Length; index++)
        {
            if ((slots[index] = _names.Find(NameSlots<FrameRecord>.KeyOf(candidates[index].Hash))) is >= 0 and var slot)
            {
                _names[slot].CatchUp(_clock.Frame);
                if (_names[slot].ScoredAt < oldestStep)
                {
                    _batch.Add(slot, _entries);
                }
            }
        }

        _batch.Flush(_entries);
        var unknown = _clock.Describe(0, _entries).Baseline;
        var (victim, lowest) = (0, float.PositiveInfinity);
        for (var index = 0; index < slots.Length; index++)
        {
            // Frames are coarse and many entries have the same counts, so age settles near ties.
            var candidate = candidates[index];
            var sizeCost = _context.CountsBytes ? 0 : Log2ToNatural * RoughLog.Log2(candidate.Size);
            var cost = (AgeCost * RoughLog.Log2(candidate.Age + 0.25f)) + sizeCost;
            if ((slots[index] < 0 ? unknown : _names[slots[index]].Score) - cost is var score && score <= lowest)
            {
                (victim, lowest) = (index, score);
            }
        }

        return victim;
    }

    public Action? TakeTraining()
    {
        // Waiting slots would mean nothing in a table of another size.
        _batch.Flush(_entries);
        _entries = _context.Entries();
        FitNames();
        return _lessons?.TakeTraining();
    }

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

    /// <summary>Moves the hand to the next name and returns its slot, or -1 if none is near. Slots are in random order.</summary>
    private int Walk(bool cachedOnly)
    {
        for (var walked = 0; walked < MaxSlotsWalked; walked++)
        {
            _hand = _hand + 1 < _names.Capacity ? _hand + 1 : 0;
            if (_names[_hand].IsCached || (!cachedOnly && _names.KeyAt(_hand) != 0))
            {
                _names[_hand].CatchUp(_clock.Frame);
                return _hand;
            }
        }

        return -1;
    }
}
