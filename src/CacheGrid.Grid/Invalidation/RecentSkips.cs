using CacheGrid.Contracts.Links;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Invalidation;

/// <summary>The writes that one exchange has lately skipped for this site, for as long as a claim can be on its way back.</summary>
internal sealed class RecentSkips(InvalidationLog log, TimeProvider time)
{
    private static readonly TimeSpan Memory = TimeSpan.FromMinutes(1);

    private readonly Queue<(SourceId Source, RecordRange Range, long Version, Deadline Until)> _skips = [];

    /// <summary>Call it before the records enter the log.</summary>
    public void Note(List<LogRecord> records)
    {
        lock (_skips)
        {
            while (_skips.TryPeek(out var oldest) && oldest.Until.HasPassed)
            {
                _skips.Dequeue();
            }

            foreach (var skip in records.Where(record => record is { Kind: RecordKind.Skipped, Version: not 0 }))
            {
                var had = log.WithSources(sources => sources.Get(skip.Source).Sequence);
                _skips.Enqueue((skip.Source, new RecordRange(had, skip.Sequence), skip.Version, time.After(Memory)));
            }
        }
    }

    /// <summary>Those that may hold a write of this version or a higher one.</summary>
    public List<(SourceId Source, RecordRange Range)> Since(long version)
    {
        lock (_skips)
        {
            return [.. _skips.Where(skip => skip.Version >= version).Select(skip => (skip.Source, skip.Range))];
        }
    }
}

/// <summary>The records of one source after one number and up to another.</summary>
internal readonly record struct RecordRange(long After, long Through)
{
    public bool IsEmpty => After >= Through;

    public RecordRange Join(RecordRange other) => new(Math.Min(After, other.After), Math.Max(Through, other.Through));
}
