using CacheGrid.Engine.Policies.Experts;
using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Learned;

/// <summary>Lets many shards use one learned expert, one at a time, and contains its failures.</summary>
/// <remarks>After a training job has failed it goes on with the model it has. After any other failure, LRU evicts.</remarks>
/// <param name="model">The expert.</param>
/// <param name="report">Told of each failure, perhaps under a lock.</param>
internal sealed class GuardedExpert(ILearnedExpert model, Action<Exception> report) : Expert(model.Probation)
{
    private static readonly ScoringExpert<Recency> Fallback = new(new Recency(0), 0);
    private static readonly ScoringExpert<RecentFrequency> StandIn = new(new RecentFrequency(0), 0);

    private readonly Lock _gate = new();
    private readonly Candidate[] _candidates = new Candidate[Sample.Size + 1];
    private readonly int[] _places = new int[Sample.Size + 1];
    private volatile bool _isBroken;
    private volatile bool _hasFailed;

    private enum Call
    {
        Hit,
        Miss,
        Insert,
        Evict,
        Delete,
    }

    /// <summary>As of the last <see cref="Train"/>.</summary>
    public long StateBytes { get; private set; }

    /// <summary>Dropped if another thread has the model.</summary>
    public void OnGet(in Access access, bool hit)
    {
        if (_gate.TryEnter())
        {
            Tell(hit ? Call.Hit : Call.Miss, access);
        }
    }

    public void OnInsert(in Access access)
    {
        _gate.Enter();
        Tell(Call.Insert, access);
    }

    public void OnRemove(ulong hash, bool evicted)
    {
        _gate.Enter();
        Tell(evicted ? Call.Evict : Call.Delete, new Access(hash, 0, default, default));
    }

    /// <summary>Runs one training job, outside the lock, and returns whether one was due.</summary>
    public bool Train()
    {
        Action? job = null;
        try
        {
            lock (_gate)
            {
                job = _hasFailed ? null : model.TakeTraining();
                StateBytes = model.StateBytes;
            }

            job?.Invoke();
            return job is not null;
        }
        catch (Exception failure)
        {
            Fail(failure, breaks: job is null);
            return false;
        }
    }

    public override int Choose(Sample sample)
    {
        lock (_gate)
        {
            try
            {
                if (!_isBroken)
                {
                    var count = Describe(sample);
                    return count == 0 ? -1 : _places.AsSpan(0, count)[model.ChooseVictim(_candidates.AsSpan(0, count))];
                }
            }
            catch (Exception failure)
            {
                Fail(failure, breaks: true);
            }
        }

        return Fallback.Choose(sample);
    }

    /// <summary>A model learns from each choice that it is given, so recent uses answer in its place.</summary>
    public override bool WouldAdmit(Sample sample) => StandIn.WouldAdmit(sample);

    private void Fail(Exception failure, bool breaks)
    {
        _hasFailed = true;
        if (breaks)
        {
            _isBroken = true;
        }

        report(failure);
    }

    private int Describe(Sample sample)
    {
        var count = 0;
        var now = sample.Now;
        var newcomer = sample.HasNewcomer ? sample.SlotOf(Sample.Newcomer).Handle : 0;
        for (var place = 0; place <= Sample.Size; place++)
        {
            // The newcomer may be among the neighbours too, and is offered once.
            var isCandidate = place == Sample.Newcomer
                ? sample.HasNewcomer
                : !sample.Neighbours[place].IsShielded && sample.SlotOf(place).Handle != newcomer;
            if (isCandidate)
            {
                var slot = sample.SlotOf(place);
                var marks = slot.Marks;
                _places[count] = place;
                _candidates[count++] = new Candidate(
                    sample.Owner.HashOf(slot.Handle),
                    RoughLog.Exp2(marks.LogSize),
                    marks.Age(now),
                    marks.Gap,
                    RoughLog.Exp2(marks.LogRecentUses(now)),
                    RoughLog.Exp2(marks.LogUses(now)))
                {
                    HasGap = marks.GapCode != Marks.NoGap,
                    Family = marks.Family,
                };
            }
        }

        return count;
    }

    /// <summary>Called with the lock held, and releases it.</summary>
    private void Tell(Call call, in Access access)
    {
        try
        {
            switch (call)
            {
                case var _ when _isBroken:
                    break;
                case Call.Hit or Call.Miss:
                    model.OnGet(access, call == Call.Hit);
                    break;
                case Call.Insert:
                    model.OnInsert(access);
                    break;
                default:
                    model.OnRemove(access.Hash, call == Call.Evict);
                    break;
            }
        }
        catch (Exception failure)
        {
            Fail(failure, breaks: true);
        }
        finally
        {
            _gate.Exit();
        }
    }
}
