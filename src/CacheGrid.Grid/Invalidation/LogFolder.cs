using System.Text.Json;
using System.Text.Json.Serialization;
using CacheGrid.Contracts.Links;
using CacheGrid.Platform;
using CacheGrid.Platform.Disks;
using static CacheGrid.Grid.Invalidation.LogRing;

namespace CacheGrid.Grid.Invalidation;

/// <summary>
/// Carries the invalidation log from one run to the next. The ring is whole after a clean stop, and after a kill
/// on a machine that has kept running, and the new run then seals the old one. After a power cut only the
/// old run's prefix can be trusted, and <see cref="LossWatch"/> declares the run lost.
/// </summary>
internal sealed class LogFolder(IDisk disk)
{
    public const string RingFile = "invalidations.log";
    public const string SourcesFile = "invalidations.json";

    private const string New = ".new";

    // 0 if it cannot be told whether the machine has restarted.
    private readonly long _boot = disk.BootId is { } id ? (long)LogSource.HashOf(id) : 0;

    /// <summary>Why something could not be used, each a sentence for a warning.</summary>
    public List<string> Problems { get; } = [];

    /// <inheritdoc cref="Field.ClockOffset"/>
    public long ClockOffset { get; private set; }

    /// <summary>When an earlier run last heard from another node, as a version.</summary>
    public long LastContact { get; private set; }

    /// <summary>Records that an earlier run logged, but could no longer apply.</summary>
    public List<LogRecord> Unapplied { get; private set; } = [];

    /// <summary>The last run did not stop cleanly, so it could not say which of its records were unapplied.</summary>
    public bool WasInterrupted { get; private set; }

    private string RingPath => disk.PathOf(RingFile);

    private string SourcesPath => disk.PathOf(SourcesFile);

    /// <summary>Opens the log on a new ring, with what the last run left.</summary>
    /// <param name="log">Not yet open.</param>
    /// <param name="capacity">Of the new ring.</param>
    /// <param name="self">This run.</param>
    /// <param name="now">The present as a version, by the wall clock alone.</param>
    public LogRing Open(InvalidationLog log, long capacity, SourceId self, long now)
    {
        var sources = LoadSources();
        var ring = Create(disk, RingFile + New, capacity, self);
        using (var old = OpenOldRing())
        {
            ClockOffset = old?[Field.ClockOffset] ?? ClockOffset;
            ring[Field.RememberUntil] = old?[Field.RememberUntil] ?? 0;
            ring[Field.Reached] = old?[Field.Reached] ?? 0;
            WasInterrupted = old?[Field.Checksum] == 0;
            now = Math.Max(now + (ClockOffset << 16), LastContact);
            DropAll(old is null ? sources.Values : []);
            var records = old is null ? [] : Recover(old, sources, now);
            var skew = old?[Field.Skew] ?? 0;
            log.Open(ring, sources.Values, records.Select(record => record with { ExpiresAt = SteadyClock.Move(record.ExpiresAt, skew) }));
        }

        // The sources go first, so that the old run is on record before its ring is replaced.
        (ring[Field.Boot], ring[Field.ClockOffset]) = (_boot, ClockOffset);
        ring.Flush();
        SaveSources(log, ClockOffset, LastContact, Unapplied);
        disk.Move(RingFile + New, RingFile);
        ring.Flush();
        return ring;
    }

    /// <summary>After the log has been closed.</summary>
    public void Close(InvalidationLog log, LogRing ring, long lastContact, List<LogRecord> unapplied)
    {
        SaveSources(log, ring[Field.ClockOffset], lastContact, unapplied);
        ring.Flush();
        ring[Field.Checksum] = ring.ComputeChecksum();
        ring.Flush();
    }

    /// <summary>For sources whose records are not at hand.</summary>
    private static void DropAll(IEnumerable<LogSource> sources)
    {
        foreach (var source in sources.Where(source => source.Floor < source.Sequence))
        {
            source.DropThrough(source.Sequence, source.LastVersion);
        }
    }

    private static IEnumerable<LogRecord> RecordsOf(LogRing ring)
    {
        var (position, head) = (ring[Field.Tail], ring[Field.Head]);
        var stored = new byte[LogRecord.MaxBytes];
        for (; position < head; position += LogRecord.SizeAt(stored))
        {
            ring.Read(position, stored);
            var fits = LogRecord.SizeAt(stored) <= Math.Min(LogRecord.MaxBytes, head - position);
            yield return fits && LogRecord.Read(stored, withName: true) is var record && RecordPacking.IsValid(record)
                ? record
                : throw new InvalidDataException("a record is damaged");
        }
    }

    /// <summary>The first and last record of each source.</summary>
    private static Dictionary<SourceId, (LogRecord First, LogRecord Last)> Survey(LogRing ring)
    {
        if (ring[Field.Tail] < 0 || (ulong)(ring[Field.Head] - ring[Field.Tail]) > (ulong)ring.Capacity)
        {
            throw new InvalidDataException("its header is damaged");
        }

        if (ring[Field.Checksum] != 0 && ring[Field.Checksum] != ring.ComputeChecksum())
        {
            throw new InvalidDataException("its checksum is wrong");
        }

        var spans = new Dictionary<SourceId, (LogRecord First, LogRecord Last)>();
        foreach (var record in RecordsOf(ring))
        {
            var isFirst = !spans.TryGetValue(record.Source, out var span);
            var standsForMissing = record.StandsForMany && record.Sequence > span.Last.Sequence;
            if (!isFirst && !standsForMissing && record.Sequence != span.Last.Sequence + 1)
            {
                throw new InvalidDataException("its records are out of order");
            }

            spans[record.Source] = (isFirst ? record : span.First, record);
        }

        return spans;
    }

    // Brings the saved sources up to where the ring starts, and returns the records to go on with.
    private IEnumerable<LogRecord> Recover(LogRing old, Dictionary<SourceId, LogSource> sources, long now)
    {
        sources.TryAdd(old.Owner, new LogSource(old.Owner));
        var owner = sources[old.Owner];
        (owner.Prefix, owner.PrefixIsCertain) = (old.ReadPrefix(), true);
        Dictionary<SourceId, (LogRecord First, LogRecord Last)>? spans = null;
        try
        {
            spans = old[Field.Checksum] != 0 || (_boot != 0 && old[Field.Boot] == _boot) ? Survey(old) : null;
        }
        catch (InvalidDataException damage)
        {
            Problems.Add($"{RingPath} is not used, because {damage.Message}.");
            (owner.Prefix, owner.PrefixIsCertain) = (owner.Prefix is null ? null : [], false);
        }

        bool IsInRing(LogSource source) => spans?.TryGetValue(source.Id, out var span) == true && span.Last.Sequence >= source.Sequence;
        DropAll(sources.Values.Where(source => !IsInRing(source)));
        if (spans is null)
        {
            return [];
        }

        // The clock may have gone back.
        now = spans.Values.Aggregate(now, (latest, span) => Math.Max(latest, span.Last.Version));

        var isNothingUnsaved = old[Field.Checksum] != 0 || old[Field.Tail] == 0;
        foreach (var (id, (first, _)) in spans)
        {
            sources.TryAdd(id, new LogSource(id));
            var followsFloor = first.Kind == RecordKind.Gap || (first.Kind == RecordKind.Skipped && isNothingUnsaved);
            if (!followsFloor && first.Sequence - 1 > sources[id].Floor)
            {
                // Records left the ring after the sources were saved. Only the owner's names are on record.
                sources[id].Prefix = id == owner.Id ? owner.Prefix : [];
                sources[id].DropThrough(first.Sequence - 1, Math.Max(now, first.Version));
            }
        }

        var hasRecords = spans.TryGetValue(owner.Id, out var own);
        if (!hasRecords && old[Field.Sequence] > owner.Floor)
        {
            owner.DropThrough(old[Field.Sequence], now);
        }

        var seal = new LogRecord(RecordKind.Sealed, owner.Id, (hasRecords ? own.Last.Sequence : owner.Sequence) + 1, now, 0, 0, []);
        return owner.Sealed || own.Last.Kind == RecordKind.Sealed ? RecordsOf(old) : RecordsOf(old).Append(seal);
    }

    private LogRing? OpenOldRing()
    {
        try
        {
            return disk.Exists(RingFile) ? LogRing.Open(disk, RingFile) : null;
        }
        catch (InvalidDataException damage)
        {
            Problems.Add($"{RingPath} is not used, because {damage.Message}.");
            return null;
        }
    }

    private Dictionary<SourceId, LogSource> LoadSources()
    {
        try
        {
            using var file = disk.Exists(SourcesFile) ? disk.OpenRead(SourcesFile) : null;
            var saved = file is null ? null : JsonSerializer.Deserialize(file, SavedSourcesJson.Default.SavedSources);
            if (saved is not null && saved.Format != FormatVersion)
            {
                throw new JsonException($"It has format {saved.Format}, and this release reads {FormatVersion}.");
            }

            var sources = saved?.Sources.ToDictionary(source => source?.Id ?? throw new JsonException("A source is null.")) ?? [];
            (ClockOffset, LastContact) = (saved?.ClockOffset ?? 0, saved?.LastContact ?? 0);
            Unapplied = RecordPacking.Unpack(saved?.Unapplied ?? []);
            return sources;
        }
        catch (Exception damage) when (damage is JsonException or ArgumentException or InvalidDataException)
        {
            Problems.Add($"{SourcesPath} is not used. {damage.Message}");
            return [];
        }
    }

    private void SaveSources(InvalidationLog log, long clockOffset, long lastContact, List<LogRecord> unapplied)
    {
        var sources = log.WithSources(table => table.All.Select(source => source with { }).ToArray());
        using (var file = disk.Create(SourcesFile + New))
        {
            var saved = new SavedSources(FormatVersion, clockOffset, lastContact, sources, RecordPacking.Pack(unapplied));
            JsonSerializer.Serialize(file, saved, SavedSourcesJson.Default.SavedSources);
            disk.Sync(file);
        }

        disk.Move(SourcesFile + New, SourcesFile);
    }
}

internal sealed record SavedSources(int Format, long ClockOffset, long LastContact, LogSource[] Sources, byte[] Unapplied);

[JsonSerializable(typeof(SavedSources))]
[JsonSourceGenerationOptions(JsonSerializerDefaults.Web, RespectNullableAnnotations = true, RespectRequiredConstructorParameters = true)]
internal sealed partial class SavedSourcesJson : JsonSerializerContext;
