using System.IO.Hashing;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Platform;
using CacheGrid.Transport;

namespace CacheGrid.Grid.Transfers;

/// <summary>
/// Fits values into replies for other sites, and holds those that are too large while they are read in pieces. A value goes by
/// its hash, so sites that read it at once share one copy, and pieces of two values are never joined.
/// </summary>
internal sealed class OutgoingValues(TransferBudget budget, TimeProvider time, DroppedWork dropped)
{
    private static readonly TimeSpan IdleLimit = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan IdleLimitWhenShort = TimeSpan.FromSeconds(3);

    private readonly Dictionary<long, Held> _held = [];

    /// <summary>Never 0.</summary>
    public static long HashOf(ReadOnlySpan<byte> value) => (long)XxHash3.HashToUInt64(value) | 1;

    /// <param name="outcomes">With whole values.</param>
    /// <param name="replyBytes">See <see cref="Fetch.ReplyBytes"/>.</param>
    /// <param name="heldHashes">See <see cref="Fetch.HeldHashes"/>.</param>
    public async Task<Outcome[]> FitAsync(Outcome[] outcomes, int replyBytes, long[]? heldHashes = null)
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
                { IsOk: true, Value: { } value } => await FitAsync(found, value, room),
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
            if (!isValid || length > held!.Value.Length - offset)
            {
                return [];
            }

            (held.UsedAt, held.Unread) = (time.GetTimestamp(), held.Unread - length);
            if (held.Unread <= 0)
            {
                Release(hash);
            }
        }

        var piece = held.Value.AsSpan(offset, length);
        return Compression.Shrink(piece) ?? piece.ToArray();
    }

    /// <summary>Call it a few times a second.</summary>
    public void Maintain()
    {
        var limit = budget.HasWaiters ? IdleLimitWhenShort : IdleLimit;
        lock (_held)
        {
            _held.Keys.Where(hash => time.GetElapsedTime(_held[hash].UsedAt) > limit).ToList().ForEach(Release);
        }
    }

    private static Outcome Defer(in Outcome found, byte[] value, long hash) =>
        found with { Status = OutcomeStatus.Deferred, Value = null, Length = value.Length, Number = hash };

    private async ValueTask<Outcome> FitAsync(Outcome found, byte[] value, int room)
    {
        // Text often shrinks to a quarter.
        var sent = value.Length / 4 <= room ? Compression.Shrink(value) ?? value : value;
        if (sent.Length <= room)
        {
            return found with { Value = sent, Length = value.Length };
        }

        var hash = HashOf(value);
        if (!TryHold(hash, value, isReserved: false))
        {
            if (!await budget.ReserveAsync(value.Length, CancellationToken.None))
            {
                dropped.Report("link_reply", $"There was no room to send a value of {value.Length} bytes to another site.");
                return Outcome.Miss;
            }

            TryHold(hash, value, isReserved: true);
        }

        return Defer(found, value, hash);
    }

    private bool TryHold(long hash, byte[] value, bool isReserved)
    {
        lock (_held)
        {
            if (_held.TryGetValue(hash, out var held))
            {
                budget.Release(isReserved ? value.Length : 0);
            }
            else if (isReserved)
            {
                _held[hash] = held = new Held(value);
            }
            else
            {
                return false;
            }

            (held.UsedAt, held.Unread) = (time.GetTimestamp(), held.Unread + value.Length);
            return true;
        }
    }

    private void Release(long hash)
    {
        _held.Remove(hash, out var held);
        budget.Release(held!.Value.Length);
    }

    private sealed record Held(byte[] Value)
    {
        public long UsedAt { get; set; }

        /// <summary>What all who were told of it have yet to read.</summary>
        public long Unread { get; set; }
    }
}
