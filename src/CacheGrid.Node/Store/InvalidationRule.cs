using System.Buffers;
using System.IO.Hashing;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Entries;

namespace CacheGrid.Node.Store;

/// <summary>What another site's write does to an entry here. Applying one twice, or several in any order, is safe.</summary>
internal static class InvalidationRule
{
    /// <summary>In place of a hash: the write left no bytes that an entry could match.</summary>
    public const long NoValue = 0;

    /// <summary>In place of a hash: the write changed only the expiry.</summary>
    public const long AnyValue = 1;

    private const int ChunkBytes = 16 << 10;

    /// <summary>
    /// Of a value and its content type. It is never <see cref="NoValue"/> or <see cref="AnyValue"/>, and can never change.
    /// </summary>
    public static long HashOf(ReadOnlySpan<byte> value, ReadOnlySpan<byte> contentType) =>
        Finish(XxHash3.HashToUInt64(value, SeedOf(contentType)));

    /// <summary>
    /// Whether a write with this version replaces the entry. A copy from an origin always loses, because its version
    /// says when it was stored, not how new its bytes are.
    /// </summary>
    public static bool Supersedes(CacheApp app, in EntryInfo entry, long version) =>
        app.Settings.Scope == AppScope.Grid && (entry.Version <= version || entry.Flags.HasFlag(EntryFlags.Loaded));

    /// <summary>Runs an <see cref="OperationKind.Invalidate"/> on its entry.</summary>
    /// <returns>Whether the entry was removed or shortened.</returns>
    public static bool Apply(ref LockedEntry entry, in Operation write)
    {
        if (!(entry.Exists || entry.IsStale) || !Supersedes(entry.App, entry.Entry.Info, write.Version))
        {
            return false;
        }

        var info = entry.Entry.Info;
        if (write.Number != AnyValue)
        {
            var hash = write.Number == NoValue ? AnyValue : HashOf(entry.Entry);
            if (hash != write.Number)
            {
                // Two sites can pick one version. Both then keep the bytes with the higher hash.
                var isTie = info.Version == write.Version && write.Number != NoValue && !info.Flags.HasFlag(EntryFlags.Loaded);
                var winsTie = isTie && hash > write.Number;
                if (!winsTie)
                {
                    entry.Remove();
                }

                return !winsTie;
            }
        }

        // Lifetimes only ever shorten, so their order does not matter. A copy that ends early is fetched again.
        var expiresAt = entry.Now + write.Lifetime.Milliseconds;
        if (write.Lifetime.Kind != LifetimeKind.After || (info.ExpiresAt != 0 && info.ExpiresAt <= expiresAt))
        {
            return false;
        }

        if (expiresAt <= entry.Now)
        {
            entry.Remove();
        }
        else
        {
            entry.Update(info with { ExpiresAt = expiresAt, GraceSeconds = 0, ClockSetting = 0 });
        }

        return true;
    }

    private static long HashOf(in EntryView entry)
    {
        var chunk = ArrayPool<byte>.Shared.Rent(ChunkBytes);
        try
        {
            if (entry.Length <= ChunkBytes)
            {
                entry.CopyTo(0, chunk);
                return HashOf(chunk.AsSpan(0, entry.Length), entry.ContentType);
            }

            var hash = new XxHash3(SeedOf(entry.ContentType));
            for (var offset = 0; offset < entry.Length; offset += ChunkBytes)
            {
                var part = chunk.AsSpan(0, Math.Min(ChunkBytes, entry.Length - offset));
                entry.CopyTo(offset, part);
                hash.Append(part);
            }

            return Finish(hash.GetCurrentHashAsUInt64());
        }
        finally
        {
            ArrayPool<byte>.Shared.Return(chunk);
        }
    }

    private static long SeedOf(ReadOnlySpan<byte> contentType) => contentType.IsEmpty ? 0 : (long)XxHash3.HashToUInt64(contentType);

    private static long Finish(ulong hash) => (long)(hash | 2);
}
