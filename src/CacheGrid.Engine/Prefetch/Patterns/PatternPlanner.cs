using CacheGrid.Engine.Prefetch.Loading;
using CacheGrid.Engine.Prefetch.Tracking;

namespace CacheGrid.Engine.Prefetch.Patterns;

/// <summary>Finds names that are asked for periodically and names that follow one another, and has them loaded just in time.</summary>
internal sealed class PatternPlanner
{
    private const long MinBurstMs = 20;
    private const long MaxBurstMs = 2000;

    /// <summary>A window reaches this many mean errors either side of the due time.</summary>
    private const float Spread = 3;

    private readonly IPrefetchTarget _target;
    private readonly NameTable<PatternName> _names;
    private readonly Expectations _expectations;
    private readonly LeaderSearch _search = new();
    private readonly TrackRecord _periods = Rhythm.NewRecord();
    private readonly TrackRecord _links = FollowLink.NewRecord();
    private long _turn;
    private long _now;

    public PatternPlanner(IPrefetchTarget target, PrefetchBudget budget, long memoryBytes, Random random)
    {
        _target = target;
        _names = new(memoryBytes - LeaderSearch.Bytes, PatternName.Bytes + Expectations.BytesEach, Worth, row => row.Forget(), random);
        _expectations = new(target, budget, _names.MaxCount);
    }

    public long NextDue => _expectations.NextDue;

    public int Names => _names.Count;

    /// <summary>The gets that it is waiting to load for.</summary>
    public int Expected => _expectations.Count;

    public void Observe(ReadOnlySpan<byte> name, ulong hash, bool hit, int size, long now)
    {
        if (Arrive(name, hash, size, now) is not { } row)
        {
            return;
        }

        _expectations.Release(row);
        _expectations.ReleaseOverdue(now, _turn);
        var foreseen = false;
        foreach (var link in row.Leaders)
        {
            foreseen |= link?.Close(_turn, now) ?? false;
        }

        if (!hit && !foreseen && row.Leaders.Contains(null))
        {
            _search.Link(row, _turn, now, _target.LeadMs);
        }

        Lead(row, now);
        if (now != 0)
        {
            ExpectNext(row, row.Rhythm.Observe(now, _periods), 1);
        }
    }

    /// <summary>Notes a get of a name that this planner does not load, but that others may follow.</summary>
    public void ObserveLeader(ReadOnlySpan<byte> name, ulong hash, long now)
    {
        if (Arrive(name, hash, 0, now) is { } row)
        {
            Lead(row, now);
        }
    }

    public void Run(long now) => _expectations.Run(_now = now, _turn);

    public void Release() => _expectations.Clear();

    public void Save(BinaryWriter writer) => PatternFormat.Write(writer, _names, _periods, _links);

    public void Merge(BinaryReader reader, NameFilter keep, long now)
    {
        foreach (var row in PatternFormat.Merge(reader, _names, keep))
        {
            // The pollers kept their beat while the node was down.
            var beat = row.Rhythm.Latest;
            ExpectNext(row, beat, 1 + Math.Max(0, (long)((now - beat.At) / (double)beat.Period)));
        }
    }

    /// <returns>Null if the name is not tracked, or this get only repeats the last one.</returns>
    private PatternName? Arrive(ReadOnlySpan<byte> name, ulong hash, int size, long now)
    {
        _now = now;
        if (_names.FindOrAdd(name, hash) is not { } row)
        {
            return null;
        }

        row.Size = size > 0 ? size : row.Size;
        if (now != 0 && now >= row.LastAt && now < row.BurstEnd)
        {
            return null;
        }

        _turn++;
        row.BurstEnd = now + Math.Clamp(row.LastAt == 0 ? 0 : (now - row.LastAt) / 16, MinBurstMs, MaxBurstMs);
        return row;
    }

    private void Lead(PatternName row, long now)
    {
        _search.Add(row, _turn, now);
        (row.LastTurn, row.LastAt) = (_turn, now);
        foreach (var link in row.Followers)
        {
            if (link is not null && link.Open(_links) && _links.Trusts(link.Outcomes))
            {
                var spread = (Spread * link.JitterMs) + (link.DelayMs / 8);
                var earliest = now + (long)Math.Max(0, link.DelayMs - spread);
                var latest = now + (long)(link.DelayMs + spread);
                _expectations.Add(link.Follower, earliest, latest, _turn + link.MaxLag);
            }
        }
    }

    private void ExpectNext(PatternName row, in Beat beat, long cycles)
    {
        if (beat.Period > 0 && _periods.Trusts(beat.Streak))
        {
            var due = beat.At + (long)(cycles * (double)beat.Period);
            var spread = (long)Math.Min(beat.Slack, (Spread * beat.Jitter) + (beat.Period / 100));
            _expectations.Add(row, due - spread, due + spread, 0);
        }
    }

    /// <summary>A name with a live pattern all but keeps its row; among the others, the one unseen for longest goes.</summary>
    private float Worth(PatternName row)
    {
        var beat = row.Rhythm.Latest;
        var recency = _names.Count / (float)(_names.Count + _turn - row.LastTurn);
        var patterned = beat.Streak > 0 && _periods.Trusts(beat.Streak) && _now - beat.At < 4 * beat.Period;
        return patterned ? 1000 : (IsTrusted(row.Leaders) || IsTrusted(row.Followers) ? 100 : 1) * recency;
    }

    private bool IsTrusted(Span<FollowLink?> links)
    {
        foreach (var link in links)
        {
            if (link is not null && _links.Trusts(link.Outcomes))
            {
                return true;
            }
        }

        return false;
    }
}
