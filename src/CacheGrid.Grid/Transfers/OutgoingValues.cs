using System.IO.Hashing;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Engine;
using CacheGrid.Platform;
using CacheGrid.Transport;

namespace CacheGrid.Grid.Transfers;

/// <summary>
/// Fits values into replies for other sites, and gives out in pieces those that are too large. A value goes by its hash, so pieces
/// of two values are never joined. They are read from the store while this node has the entry, and otherwise from a copy.
/// </summary>
internal sealed class OutgoingValues(NodeCache cache, TransferBudget budget, TimeProvider time, DroppedWork dropped)
{
    private static readonly TimeSpan IdleLimit = TimeSpan.FromMinutes(2);
    private static readonly TimeSpan IdleLimitWhenShort = TimeSpan.FromSeconds(3);

    private readonly Dictionary<long, Held> _held = [];

    /// <summary>Never 0.</summary>
    public static long HashOf(ReadOnlySpan<byte> value) => (long)XxHash3.HashToUInt64(value) | 1;

    /// <param name="names">Of the outcomes.</param>
    /// <param name="outcomes">With whole values.</param>
    /// <param name="replyBytes">See <see cref="Fetch.ReplyBytes"/>.</param>
    /// <param name="heldHashes">See <see cref="Fetch.HeldHashes"/>.</param>
    public async Task<Outcome[]> FitAsync(byte[][] names, Outcome[] outcomes, int replyBytes, long[]? heldHashes = null)
    {
        if (replyBytes <= 0)
        {
            return outcomes;
        }

        var fitted = new Outcome[outcomes.Length];
        for (var (place, room) = (0, replyBytes); place < outcomes.Length; room -= fitted[place++].Value?.Length ?? 0)
        {
            var (found, held) = (outcomes[place], heldHashes?.ElementAtOrDefault(place) ?? 0);
            fitted[place] = found switch
            {
                { IsOk: true, Value: { } value } when held != 0 && HashOf(value) == held => Defer(found, value, held),
                { IsOk: true, Value: { } value } => await FitAsync(names[place], found, value, room),
                _ => found,
            };
        }

        return fitted;
    }

    /// <inheritdoc cref="IExchangeEnd.ReadPieceAsync"/>
    public byte[] ReadPiece(long hash, int offset, int length)
    {
        Held? held;
        lock (_held)
        {
            var isValid = _held.TryGetValue(hash, out held) && offset >= 0 && length is > 0 and <= LinkPace.MostPiece;
            if (!isValid || length > held!.Length - offset)
            {
                return [];
            }

            (held.UsedAt, held.Unread) = (time.GetTimestamp(), held.Unread - length);
            if (held.Unread <= 0)
            {
                Release(hash);
            }
        }

        var piece = held.Copy?[offset..(offset + length)] ?? ReadStored(held, offset, length) ?? [];
        return Compression.Shrink(piece) ?? piece;
    }

    /// <summary>Call it a few times a second.</summary>
    public void Maintain()
    {
        var limit = budget.HasWaiters ? IdleLimitWhenShort : IdleLimit;
        lock (_held)
        {
            bool IsIdle(Held held) => time.GetElapsedTime(held.UsedAt) > (held.Copy is null ? IdleLimit : limit);
            _held.Keys.Where(hash => IsIdle(_held[hash])).ToList().ForEach(Release);
        }
    }

    private static Outcome Defer(in Outcome found, byte[] value, long hash) =>
        found with { Status = OutcomeStatus.Deferred, Value = null, Length = value.Length, Number = hash };

    private async ValueTask<Outcome> FitAsync(byte[] name, Outcome found, byte[] value, int room)
    {
        // Text often shrinks to a quarter.
        var sent = value.Length / 4 <= room ? Compression.Shrink(value) ?? value : value;
        if (sent.Length <= room)
        {
            return found with { Value = sent, Length = value.Length };
        }

        // A small value is copied anyway, since it may be evicted at once.
        var (hash, held) = (HashOf(value), new Held(name, found.Version, value.Length));
        if (value.Length <= LinkPace.MostPiece || ReadStored(held, 0, 0) is null)
        {
            var shared = CopyOf(hash);
            if (shared is null && !await budget.ReserveAsync(value.Length, TransferBudget.CeilingFor(value.Length), default))
            {
                dropped.Report("link_reply", $"There was no room to send a value of {value.Length} bytes to another site.");
                return Outcome.Miss;
            }

            held = held with { Copy = shared ?? value, ReservedBytes = shared is null ? value.Length : 0 };
        }

        Hold(hash, held);
        return Defer(found, value, hash);
    }

    private byte[]? ReadStored(Held held, int offset, int length)
    {
        using var entry = cache.Open(held.Name);
        if (!(entry.Exists || entry.IsStale) || entry.Entry.Info.Version != held.Version || entry.Entry.Length != held.Length)
        {
            return null;
        }

        var piece = new byte[length];
        entry.Entry.CopyTo(offset, piece);
        return piece;
    }

    private byte[]? CopyOf(long hash)
    {
        lock (_held)
        {
            return _held.GetValueOrDefault(hash)?.Copy;
        }
    }

    // Sites that read one value at once share what holds it. A copy is kept before an entry, and a later entry before an earlier.
    private void Hold(long hash, Held held)
    {
        lock (_held)
        {
            var earlier = _held.GetValueOrDefault(hash);
            budget.Release(earlier?.Copy is null ? 0 : held.ReservedBytes);
            held = _held[hash] = earlier?.Copy is null ? held : earlier;
            (held.UsedAt, held.Unread) = (time.GetTimestamp(), (earlier?.Unread ?? 0) + held.Length);
        }
    }

    private void Release(long hash)
    {
        _held.Remove(hash, out var held);
        budget.Release(held!.ReservedBytes);
    }

    private sealed record Held(byte[] Name, long Version, int Length)
    {
        public byte[]? Copy { get; init; }

        public int ReservedBytes { get; init; }

        public long UsedAt { get; set; }

        /// <summary>What all who were told of it have yet to read.</summary>
        public long Unread { get; set; }
    }
}
