using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Families;

/// <summary>Keeps the entries of some families of one table away from the expert, within a part of the table's room.</summary>
/// <remarks>
/// An expert is chosen for the bulk of the traffic, and may well refuse every newcomer. That loses each session and
/// lock, though they are few. So claims are always spared, and another family for as long as its names have proved
/// worth waiting for, or on trust while that is unknown. When room is short the largest family gives way, oldest first.
/// An entry that is no longer spared faces the expert as a newcomer, so a flood gains nothing by this way in.
/// </remarks>
internal sealed class Sparing
{
    // Claims are spared without proof, so a flood of them gets less.
    private const float RoomShare = 1f / 4;
    private const float ClaimsRoomShare = 1f / 8;

    // When room is short, an entry that has been read counts as this many times older than one that still waits.
    private const float ReadAgeing = 4;

    // Hits a turn that an entry of the mean size must promise. A put is cheap to keep and cannot be loaded again.
    // A fill or a large family, which the experts see to, must beat what a cache's weakest entries earn on any traffic.
    private const float LowRent = 1f / 32;
    private const float HighRent = 1f / 4;

    // The watch takes reads in quick succession for one, so none may be cut short.
    private const float BurstTurns = 2 * UseClock.Burst * UseClock.Tick;

    private const float TrustedTurns = 4;
    private const float TrustedUses = 8192;
    private const float MostTrustForSmallness = 8;

    // Of all inserts. A family of fills with more is the bulk of the traffic.
    private const float RareShare = 1f / 8;

    private const float ReviewTurns = 0.25f;
    private const float LeastReviewUses = 256;
    private const float InsertsKept = 0.98f;
    private const float LimitGrowth = 1.02f;
    private const float LimitStep = 1f / 8;
    private const float ForgottenLimit = 256;

    private FamilyState?[] _families = [];
    private long _sparedSize;
    private float _inserts;
    private float _capacity = 1;
    private float _entries = 1;
    private uint _lastReview;

    /// <summary>Null until the table is short of room and large enough to pay for it.</summary>
    public ReadWatch? Watch { get; private set; }

    /// <summary>Whether its owner wants it to learn.</summary>
    public bool MayWatch { get; set; }

    /// <summary>Of all spared entries, as their marks give it.</summary>
    public long SparedSize => _sparedSize;

    /// <summary>On the managed heap.</summary>
    public long Bytes
    {
        get
        {
            var (families, bytes) = (_families, Watch is null ? 0L : ReadWatch.Bytes);
            foreach (var family in families)
            {
                bytes += family is null ? 0 : FamilyState.ObjectBytes + (family.FirstWaits is null ? 0 : 2 * WaitCounts.Bytes);
            }

            return bytes + (families.Length * sizeof(long));
        }
    }

    /// <summary>Whether an entry is spared as a claim.</summary>
    public static bool HasFloor(Marks marks) => marks.IsSpared && Family.ArrivalOf(marks.Family) == Arrival.Claim;

    /// <param name="capacity">Of the table, in the units of its entries' sizes.</param>
    /// <param name="entries">What it holds when full.</param>
    public void Fit(float capacity, float entries) => (_capacity, _entries) = (capacity, entries);

    /// <summary>Returns the marks of a new entry, spared if its family deserves that.</summary>
    public Marks OnInsert(uint key, Marks marks, in Family family, in Moment now)
    {
        _inserts++;
        if (!family.MayBeSpared)
        {
            return marks;
        }

        var (state, arrival) = (StateOf(family, marks), Family.ArrivalOf(family.Number));
        state.Inserts++;
        if (arrival == Arrival.Fill && state.Inserts > _inserts * RareShare)
        {
            return marks;
        }

        if (arrival != Arrival.Claim && MayWatch)
        {
            state.MeanSize += (marks.RoughSize - state.MeanSize) / 16;
            (Watch ??= new ReadWatch()).Follow(key, state, now);
        }

        return state.UnreadHorizon > 0 ? Spare(marks) : marks;
    }

    /// <summary>Returns the marks of a present entry that is not spared, as one of a family of claims.</summary>
    public Marks OnClaim(Marks marks, in Family family)
    {
        StateOf(family, marks);
        return Spare(marks.WithFamily(family.Number));
    }

    /// <summary>Returns the marks of a spared entry, no longer spared.</summary>
    public Marks Release(Marks marks)
    {
        Count(marks, -marks.RoughSize);
        return marks.Unshielded();
    }

    /// <summary>Returns the marks of an entry with a new value of this size. A put whose time was up is spared again.</summary>
    public Marks OnRewrite(uint key, Marks marks, int size, in Moment now)
    {
        Watch?.OnRewrite(key, now);
        var resized = marks.WithSize(size);
        if (marks.IsSpared)
        {
            Count(marks, resized.RoughSize - marks.RoughSize);
        }
        else if (!marks.IsShielded && Family.ArrivalOf(marks.Family) == Arrival.Put && marks.Family < _families.Length)
        {
            // A family that is short of room is left to the experts.
            var state = _families[marks.Family];
            return state is { Limit: float.PositiveInfinity } && state.HorizonOf(marks) > 0 ? Spare(resized) : resized;
        }

        return resized;
    }

    /// <summary>Whether an entry has had the one read that its family's names get. Its two uses would mislead an expert.</summary>
    public bool IsSpent(Marks marks) => !marks.IsUnread && _families[marks.Family] is { ReadHorizon: 0, LaterWaits.AreNeverRead: true };

    /// <summary>Learns from the watch, if that is due.</summary>
    public void Review(in Moment now)
    {
        if (_families.Length == 0
            || ((now.Tick - _lastReview) & Marks.TickMask) * UseClock.Tick < Math.Max(ReviewTurns, LeastReviewUses / _entries))
        {
            return;
        }

        _lastReview = now.Tick;
        _inserts *= InsertsKept;
        Watch?.Review(now);
        for (var number = 0; number < _families.Length; number++)
        {
            if (_families[number] is { } state)
            {
                state.Inserts *= InsertsKept;
                state.Limit = state.Limit > ForgottenLimit ? float.PositiveInfinity : Math.Max(state.Limit * LimitGrowth, UseClock.Tick);
                SetHorizons(number, state);
            }
        }
    }

    /// <summary>Stops sparing the oldest neighbour whose time is up, and returns its place in the table, if there is one.</summary>
    public Slot ReleaseOne(Sample sample)
    {
        var largest = _sparedSize > _capacity * ClaimsRoomShare ? Largest() : -1;
        var room = _capacity * (largest >= Family.FirstClaim ? ClaimsRoomShare : RoomShare);
        var crowding = _sparedSize > room ? _families[largest] : null;
        var (due, dueAge, crowdingAge) = (-1, -1f, -1f);
        var neighbours = sample.Neighbours;
        for (var index = 0; index < neighbours.Length; index++)
        {
            var marks = neighbours[index];
            if (!marks.IsSpared)
            {
                continue;
            }

            var (state, age) = (_families[marks.Family]!, marks.Age(sample.Now));
            var horizon = Math.Max(state.HorizonOf(marks), marks.IsUnread ? 0 : BurstTurns);
            if (state == crowding)
            {
                age *= marks.IsUnread || largest >= Family.FirstClaim ? 1 : ReadAgeing;

                // Half of the oldest age that a sample usually shows, so that a sample of young entries costs none.
                horizon = Math.Min(horizon, float.IsFinite(state.Limit) ? state.Limit / 2 : 0);
                crowdingAge = Math.Max(crowdingAge, age);
            }

            if (age >= horizon && _sparedSize > 2 * room && age <= dueAge)
            {
                // So many can only have come while there was room for all, and they are no newcomers.
                neighbours[index] = sample.SlotOf(index).Marks = Release(marks);
            }
            else if (age >= horizon && age > dueAge)
            {
                (due, dueAge) = (index, age);
            }
        }

        if (crowding is not null && crowdingAge >= 0)
        {
            crowding.Limit = float.IsFinite(crowding.Limit) ? float.Lerp(crowding.Limit, crowdingAge, LimitStep) : crowdingAge;
        }

        if (due < 0)
        {
            return default;
        }

        var slot = sample.SlotOf(due);
        slot.Marks = Release(slot.Marks);
        return slot;
    }

    private Marks Spare(Marks marks)
    {
        Count(marks, marks.RoughSize);
        return marks.Spared();
    }

    private void Count(Marks marks, long size)
    {
        _families[marks.Family]!.SparedSize += size;
        _sparedSize += size;
    }

    private FamilyState StateOf(in Family family, Marks marks)
    {
        if (_families.Length == 0)
        {
            _families = new FamilyState?[Family.Count];
        }

        ref var state = ref _families[family.Number];
        if (state?.Signature != family.Signature)
        {
            if (state is not null)
            {
                Watch?.Forget(state);
            }

            state = new FamilyState { Signature = family.Signature, MeanSize = marks.RoughSize, SparedSize = state?.SparedSize ?? 0 };
            SetHorizons(family.Number, state);
        }

        return state;
    }

    private void SetHorizons(int number, FamilyState state)
    {
        var arrival = Family.ArrivalOf(number);
        if (arrival == Arrival.Claim)
        {
            (state.UnreadHorizon, state.ReadHorizon) = (float.PositiveInfinity, float.PositiveInfinity);
            return;
        }

        var relativeSize = state.MeanSize * _entries / _capacity;
        var rent = relativeSize * (arrival == Arrival.Put && float.IsInfinity(state.Limit) ? LowRent : HighRent);
        var trust = Math.Max(TrustedTurns, TrustedUses / _entries) * Math.Clamp(1 / relativeSize, 1, MostTrustForSmallness);
        trust = Math.Min(trust, state.Limit);
        state.UnreadHorizon = state.FirstWaits?.Horizon(rent, trust, state.Limit) ?? trust;
        state.ReadHorizon = state.LaterWaits?.Horizon(rent, trust / 2, state.Limit) ?? trust / 2;
    }

    private int Largest()
    {
        var largest = 0;
        for (var number = 1; number < _families.Length; number++)
        {
            largest = _families[number]?.SparedSize > (_families[largest]?.SparedSize ?? 0) ? number : largest;
        }

        return largest;
    }
}
