using CacheGrid.Contracts.Links;

namespace CacheGrid.Grid.Invalidation;

/// <summary>Every source that a node has heard of. It is used under the lock of its <see cref="InvalidationLog"/>.</summary>
internal sealed class SourceTable
{
    private readonly Dictionary<SourceId, LogSource> _all = [];
    private readonly Dictionary<ulong, List<LogSource>> _bySite = [];

    public IReadOnlyCollection<LogSource> All => _all.Values;

    /// <summary>Ended sources with no later version than this are about to be forgotten everywhere, so none is passed on.</summary>
    public long Horizon { get; set; }

    public IReadOnlyList<LogSource> OfSite(ulong site) => _bySite.GetValueOrDefault(site) ?? [];

    public LogSource Get(SourceId id) => _all.GetValueOrDefault(id) ?? Add(new LogSource(id));

    public long SkippedThrough(SourceId id) => _all.GetValueOrDefault(id)?.SkippedThrough ?? 0;

    public void Restore(IEnumerable<LogSource> sources)
    {
        foreach (var source in sources)
        {
            Add(source);
        }
    }

    /// <summary>Takes note of a record that enters the log.</summary>
    public void Note(in LogRecord record, ReadOnlySpan<byte> name, LogSource source)
    {
        source.Sequence = Math.Max(source.Sequence, record.Sequence);
        source.LastVersion = Math.Max(source.LastVersion, record.Version);
        if (record.TellsOfWrites)
        {
            source.Cover(name);
        }

        if (record.Kind == RecordKind.Sealed || record is { Kind: RecordKind.Gap, Hash: 1 })
        {
            source.Sealed = true;
        }
        else if (record.Kind == RecordKind.Skipped)
        {
            source.SkippedThrough = Math.Max(source.SkippedThrough, record.Sequence);
        }
        else if (record.Kind == RecordKind.Lost)
        {
            NoteLost(record.Source with { Run = (ulong)record.Hash }, record.Version);
        }
    }

    /// <summary>Takes note of a record that leaves the log.</summary>
    public void NoteDropped(in LogRecord record)
    {
        if (_all.TryGetValue(record.Source, out var source))
        {
            source.Floor = Math.Max(source.Floor, record.Sequence);
            source.FloorVersion = Math.Max(source.FloorVersion, record.TellsOfWrites ? record.Version : 0);
        }
    }

    public void NoteLost(SourceId id, long doubtThrough)
    {
        var source = Get(id);
        source.Lost = true;
        source.DoubtThrough = Math.Max(source.DoubtThrough, doubtThrough);
        source.LastVersion = Math.Max(source.LastVersion, doubtThrough);
    }

    public List<LogRecord> ToGaps() =>
        [.. _all.Values.Where(source => source.Floor > 0 && !HasEndedBy(source, Horizon)).Select(source => source.ToGap())];

    public SourceMark[] ToMarks() => [.. _all.Values.Select(ToMark)];

    private SourceMark ToMark(LogSource source) =>
        new(source.Id, source.Sequence, source.Lost && !HasEndedBy(source, Horizon), source.DoubtThrough);

    /// <summary>Forgets the sources that ended by this version and have no record left in the log.</summary>
    /// <returns>How many.</returns>
    public int Forget(long version)
    {
        var forgotten = _all.Values.Where(source => HasEndedBy(source, version) && source.Floor == source.Sequence).ToList();
        foreach (var source in forgotten)
        {
            _all.Remove(source.Id);
            _bySite[source.Id.Site].Remove(source);
        }

        return forgotten.Count;
    }

    private static bool HasEndedBy(LogSource source, long version) =>
        source.HasEnded && source.LastVersion != 0 && source.LastVersion <= version;

    private LogSource Add(LogSource source)
    {
        _all.Add(source.Id, source);
        _bySite.TryAdd(source.Id.Site, []);
        _bySite[source.Id.Site].Add(source);
        return source;
    }
}
