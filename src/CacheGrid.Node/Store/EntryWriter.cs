using System.Buffers;
using System.Buffers.Text;
using System.Runtime.CompilerServices;
using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Entries;
using CacheGrid.Platform;

namespace CacheGrid.Node.Store;

/// <summary>Runs the writes on an entry that is locked and owned here. Each gets a version and is told to the observers.</summary>
internal sealed class EntryWriter(NodeCache cache, WriteMarks marks, SteadyClock clock)
{
    private readonly Lock _gate = new();
    private IWriteObserver[] _observers = [];

    public ReadOnlySpan<IWriteObserver> Observers => Volatile.Read(ref _observers);

    public void AddObserver(IWriteObserver observer)
    {
        lock (_gate)
        {
            Volatile.Write(ref _observers, [.. _observers, observer]);
        }
    }

    public void RemoveObserver(IWriteObserver observer)
    {
        lock (_gate)
        {
            Volatile.Write(ref _observers, Array.FindAll(_observers, other => other != observer));
        }
    }

    /// <summary>A put, delete or expire.</summary>
    public void Change(
        ref LockedEntry entry,
        int slot,
        scoped ReadOnlySpan<byte> name,
        scoped ReadOnlySpan<byte> value,
        scoped in Operation operation,
        out Outcome outcome)
    {
        var existed = entry.Exists;
        var expiry = operation.Kind == OperationKind.Delete ? new Expiry(1) : EntryRules.ExpiryOf(operation.Lifetime, ref entry, clock);
        if (operation.ReturnValue && !operation.Uncounted)
        {
            entry.RecordGet();
        }

        if (operation.Kind == OperationKind.Expire && !existed)
        {
            outcome = Outcome.Miss;
            return;
        }

        if (!EntryRules.Allows(operation, ref entry, expiry.At))
        {
            var present = existed ? EntryRules.Describe(ref entry, operation.ReturnValue) : default;
            outcome = present with { Status = OutcomeStatus.ConditionFailed };
            return;
        }

        var found = existed && operation.ReturnValue ? EntryRules.Describe(ref entry, withValue: true) : default;
        if (expiry.At != 0 && expiry.At <= entry.Now)
        {
            var status = existed || operation.Kind != OperationKind.Delete ? OutcomeStatus.Ok : OutcomeStatus.Miss;
            outcome = new Outcome { Status = status, Version = Delete(ref entry, slot, name) };
        }
        else if (operation.Kind == OperationKind.Expire)
        {
            outcome = Expire(ref entry, slot, name, expiry);
        }
        else
        {
            var purpose = (operation.Condition & (Condition.Absent | Condition.VersionEquals)) != 0 ? PutPurpose.Claim : PutPurpose.Write;
            Store(WriteKind.Put, purpose, ref entry, slot, name, value, operation.ContentType, expiry, out outcome);
        }

        if (found.Value is not null && outcome.IsOk)
        {
            outcome = outcome with { Value = found.Value, ContentType = found.ContentType };
        }
    }

    public Outcome Increment(ref LockedEntry entry, int slot, scoped ReadOnlySpan<byte> name, long amount)
    {
        long number = 0;
        if (entry.Exists && !EntryRules.TryReadInteger(entry.Entry, out number))
        {
            return Outcome.Failure(OutcomeStatus.NotInteger, "value is not an integer or out of range");
        }

        if (amount > 0 ? number > long.MaxValue - amount : number < long.MinValue - amount)
        {
            return Outcome.Failure(OutcomeStatus.Overflow, "increment or decrement would overflow");
        }

        Span<byte> text = stackalloc byte[20];
        Utf8Formatter.TryFormat(number + amount, text, out var length);
        return Rewrite(WriteKind.Put, PutPurpose.Claim, ref entry, slot, name, text[..length]) with { Number = number + amount };
    }

    public Outcome Append(ref LockedEntry entry, int slot, scoped ReadOnlySpan<byte> name, scoped ReadOnlySpan<byte> suffix)
    {
        var kept = entry.Exists ? entry.Entry.Length : 0;
        var length = kept + suffix.Length;
        if (length > cache.MaxValueBytes)
        {
            return TooLarge(length);
        }

        // The shared pool keeps what it lends, so it gets no large buffers.
        var pooled = length <= 64 << 10;
        var joined = pooled ? ArrayPool<byte>.Shared.Rent(length) : GC.AllocateUninitializedArray<byte>(length);
        if (kept > 0)
        {
            entry.Entry.CopyTo(0, joined.AsSpan(0, kept));
        }

        suffix.CopyTo(joined.AsSpan(kept));
        var outcome = Rewrite(WriteKind.Append, PutPurpose.Write, ref entry, slot, name, joined.AsSpan(0, length));
        if (pooled)
        {
            ArrayPool<byte>.Shared.Return(joined);
        }

        return outcome;
    }

    /// <summary>Takes note of another site's write: it ends the name's tickets, and later writes here go above it.</summary>
    public void NoteInvalidation(ref LockedEntry entry, int slot, scoped ReadOnlySpan<byte> name, long version)
    {
        marks.Observe(version);
        marks.Write(slot, entry.Hash, entry.Now);
        foreach (var observer in Observers)
        {
            observer.OnInvalidate(name);
        }
    }

    public Outcome TooLarge(int length) => Outcome.Failure(
        OutcomeStatus.TooLarge,
        length > cache.MaxValueBytes
            ? $"The value is {length} bytes, and the limit is {cache.MaxValueBytes}: 64 MB, and at most a quarter of --memory."
            : $"The content type is longer than {NodeCache.MaxContentTypeBytes} bytes, "
                + "or the value is too large for its app's share of memory.");

    private static Outcome NoRoom(CacheApp app) => Outcome.Failure(
        OutcomeStatus.NoRoom,
        $"The memory for app '{app.Settings.Name}' is full of entries that 'evict' keeps. Delete some, or give it more.");

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static bool PutTyped(
        ref LockedEntry entry, scoped ReadOnlySpan<byte> value, scoped in EntryInfo info, string contentType, PutPurpose purpose)
    {
        Span<byte> type = stackalloc byte[NodeCache.MaxContentTypeBytes];
        return Encoding.UTF8.TryGetBytes(contentType, type, out var length) && entry.Put(value, info, type[..length], purpose: purpose);
    }

    private Outcome Rewrite(
        WriteKind kind,
        PutPurpose purpose,
        ref LockedEntry entry,
        int slot,
        scoped ReadOnlySpan<byte> name,
        scoped ReadOnlySpan<byte> value)
    {
        var contentType = entry.Exists && !entry.Entry.ContentType.IsEmpty ? Encoding.UTF8.GetString(entry.Entry.ContentType) : null;
        var expiry = EntryRules.ExpiryOf(Lifetime.Keep, ref entry, clock);
        Store(kind, purpose, ref entry, slot, name, value, contentType, expiry, out var outcome);
        return outcome;
    }

    private void Store(
        WriteKind kind,
        PutPurpose purpose,
        ref LockedEntry entry,
        int slot,
        scoped ReadOnlySpan<byte> name,
        scoped ReadOnlySpan<byte> value,
        string? contentType,
        Expiry expiry,
        out Outcome outcome)
    {
        var expiresAt = expiry.At;
        var info = new EntryInfo(marks.Write(slot, entry.Hash, entry.Now), expiresAt, entry.Now, ClockSetting: expiry.ClockSetting);
        if (!(contentType is null ? entry.Put(value, info, purpose: purpose) : PutTyped(ref entry, value, info, contentType, purpose)))
        {
            outcome = entry.FoundNoRoom ? NoRoom(entry.App) : TooLarge(value.Length);
            return;
        }

        if (!Observers.IsEmpty)
        {
            Tell(new Write
            {
                Kind = kind,
                Name = name,
                App = entry.App,
                Version = info.Version,
                ExpiresAt = expiresAt,
                Value = value,
                ContentType = contentType,
            });
        }

        outcome = new Outcome
        {
            Version = info.Version,
            ExpiresAt = expiresAt,
            RemainingMilliseconds = expiresAt == 0 ? 0 : expiresAt - entry.Now,
            Length = value.Length,
        };
    }

    private Outcome Expire(ref LockedEntry entry, int slot, scoped ReadOnlySpan<byte> name, Expiry expiry)
    {
        var version = marks.Write(slot, entry.Hash, entry.Now);
        var info = entry.Entry.Info;

        // With a new version, a sliding expiry on an old copy would beat a real write made in another site.
        entry.Update(info with { ExpiresAt = expiry.At, GraceSeconds = 0, ClockSetting = expiry.ClockSetting });
        var write = new Write { Kind = WriteKind.Expire, Name = name, App = entry.App, Version = version };
        Tell(write with { EntryVersion = info.Version, ExpiresAt = expiry.At });
        return EntryRules.Describe(ref entry, withValue: false);
    }

    private long Delete(ref LockedEntry entry, int slot, scoped ReadOnlySpan<byte> name)
    {
        var version = marks.Write(slot, entry.Hash, entry.Now);
        entry.Remove();
        Tell(new Write { Kind = WriteKind.Delete, Name = name, App = entry.App, Version = version });
        return version;
    }

    private void Tell(scoped in Write write)
    {
        foreach (var observer in Observers)
        {
            observer.OnWrite(write);
        }
    }
}
