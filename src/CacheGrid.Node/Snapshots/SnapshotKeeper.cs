using System.Runtime.ExceptionServices;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Platform.Disks;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Node.Snapshots;

/// <summary>
/// Carries a node's entries over a clean restart, without ever undoing a write.
/// A node that is alone destroys its snapshot before it serves, so no later crash can bring it back.
/// In a site of several, an entry is restored only while its slot's mark is the one in the snapshot: marks pass from
/// owner to owner, and change with every write and whenever an owner is lost.
/// </summary>
internal sealed partial class SnapshotKeeper(
    NodeSettings settings,
    NodeCache cache,
    LocalStore store,
    WriteMarks marks,
    IDisk? disk,
    DroppedWork dropped,
    ILogger<SnapshotKeeper> logger,
    IAppChanges? apps = null) : IDisposable
{
    public const string FileName = "snapshot";

    private const string PartName = FileName + ".part";
    private const int BufferBytes = 64 << 10;
    private const int EntriesPerScan = 1024;

    private BinaryReader? _reader;
    private SnapshotHeader? _header;
    private volatile bool _restored;

    /// <summary>Checks the snapshot, if there is one. One that cannot be used is out of the way before anything is served.</summary>
    public void Open()
    {
        if (disk is null)
        {
            return;
        }

        disk.Delete(PartName);
        if (!disk.Exists(FileName))
        {
            return;
        }

        try
        {
            _reader = new BinaryReader(disk.OpenRead(FileName));
            _header = SnapshotFormat.ReadHeader(_reader);
        }
        catch (Exception failure) when (failure is InvalidDataException or IOException or FormatException or UnauthorizedAccessException)
        {
            SetAside(failure);
            return;
        }

        if (_header.Site != settings.Site || (_header.Marks is null) != (settings.IsAlone))
        {
            LogForeign(_header.Site, _header.Marks is null ? "without" : "with");
            Destroy();
        }
    }

    /// <summary>Stores the entries that are still good, the first time it is called.</summary>
    public void Restore(CancellationToken cancellation)
    {
        if (_reader is not null)
        {
            marks.AdvanceTo(WriteMarks.TimeOf(_header!.Clock));
            marks.Observe(_header.Clock);
            try
            {
                RestoreAll(_reader, _header, cancellation);
            }
            catch (Exception failure) when (failure is InvalidDataException or IOException or FormatException)
            {
                SetAside(failure);
            }

            Destroy();
        }

        _restored = true;
    }

    /// <summary>Call it once the node has stopped serving. A failure costs only a cold start.</summary>
    public void Write()
    {
        // A node that stops before it has restored its snapshot has nothing better to put in its place.
        if (disk is null || !_restored)
        {
            return;
        }

        try
        {
            using (var file = disk.Create(PartName))
            {
                WriteTo(file);
                disk.Sync(file);
            }

            disk.Move(PartName, FileName);
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException or ArgumentOutOfRangeException)
        {
            var what = $"The snapshot {disk.PathOf(FileName)} could not be written";
            dropped.Report("snapshot_write", $"{what}, so the next start is cold. {failure.Message}");
            RemovePart();
        }
    }

    public void Dispose()
    {
        _reader?.Dispose();
        _reader = null;
    }

    private void WriteTo(Stream file)
    {
        var writer = new BinaryWriter(file);
        long[]? lastWrites = settings.IsAlone ? null : [.. Enumerable.Range(0, SiteView.Slots).Select(marks.MarkOf)];
        var (written, skew) = (ClockStamp.Of(store.Clock, disk!.BootId), store.Clock.Skew);
        var prefixes = cache.Apps.ToDictionary(app => app.Settings.Name, app => app.Settings.Prefix);
        SnapshotFormat.WriteHeader(writer, new SnapshotHeader(settings.Site, marks.Cut(), lastWrites, written, prefixes));
        var chunk = new byte[BufferBytes];
        ExceptionDispatchInfo? failed = null;
        var cursor = 0UL;
        do
        {
            // The visitor runs under a lock of the store's, which no exception should cross.
            cursor = cache.Scan(cursor, EntriesPerScan, (in EntryView entry) =>
            {
                try
                {
                    if (failed is null)
                    {
                        SnapshotFormat.WriteEntry(writer, entry, EntryImage.ByWall(entry.Info, skew, store.Clock), chunk);
                    }
                }
                catch (Exception failure)
                {
                    failed = ExceptionDispatchInfo.Capture(failure);
                }
            });
            failed?.Throw();
        }
        while (cursor != 0);
        SnapshotFormat.WriteEnd(writer);
    }

    private void RestoreAll(BinaryReader reader, SnapshotHeader header, CancellationToken cancellation)
    {
        var (now, present) = (store.Now, ClockStamp.Of(store.Clock, disk!.BootId));
        var (downtime, doubt) = header.Written is { } stop ? Downtime.Between(stop, present, () => store.Clock.RanWhileOff) : default;
        var isDropped = apps?.DroppedSince(header.Prefixes) ?? (_ => false);
        var doubted = 0;
        foreach (var (name, copy) in SnapshotFormat.ReadEntries(reader).Where(entry => !isDropped(entry.Name)))
        {
            cancellation.ThrowIfCancellationRequested();
            var isFromTheFuture = header.Written is null && copy.CreatedAt > present.Wall;
            if (copy.ExpiresAt != 0 && (doubt is not null || isFromTheFuture))
            {
                doubted++;
            }
            else
            {
                Restore(name, copy with { MadeAt = header.Written?.Wall ?? 0 }, now - downtime, header.Marks);
            }
        }

        if (doubted > 0)
        {
            var reason = doubt ?? "the clock shows a time before they were written";
            dropped.Report("snapshot_lifetime", $"The snapshot's entries with a lifetime count as expired, because {reason}.", doubted);
        }
    }

    private void Restore(byte[] name, EntryImage copy, long writtenAt, long[]? lastWrites)
    {
        var entry = cache.Open(name);
        try
        {
            var slot = store.SlotOf(name, entry.Hash);
            if (lastWrites is null || (store.Ownership.Includes(slot) && marks.MarkOf(slot) == lastWrites[slot]))
            {
                copy.Restore(ref entry, marks, store.Clock, writtenAt);
            }
        }
        finally
        {
            entry.Dispose();
        }
    }

    private void SetAside(Exception cause)
    {
        Dispose();
        disk!.Move(FileName, FileName + ".bad");
        var what = $"The snapshot {disk.PathOf(FileName)} was set aside with the suffix .bad";
        dropped.Report("snapshot", $"{what}, because {cause.Message.TrimEnd('.')}. The node starts without it.");
    }

    // Emptied and synced first, because a deletion alone need not have reached the disk when the power fails.
    private void Destroy()
    {
        Dispose();
        if (disk!.Exists(FileName))
        {
            using (var emptied = disk.Create(FileName))
            {
                disk.Sync(emptied);
            }

            disk.Delete(FileName);
        }
    }

    private void RemovePart()
    {
        try
        {
            disk!.Delete(PartName);
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            // The next start removes it.
        }
    }

    [LoggerMessage(
        LogLevel.Warning,
        "The snapshot was removed, because it was written for site {Site} {Kind} --membership. The node starts without it.")]
    private partial void LogForeign(string site, string kind);
}
