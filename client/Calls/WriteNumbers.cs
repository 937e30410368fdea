using System.Numerics;
using System.Security.Cryptography;
using CacheGrid.Contracts;

namespace CacheGrid.Client.Calls;

/// <summary>
/// Gives each write under way a <see cref="WriteNumber"/>. It takes the lowest free place, so that what owners
/// keep for this client follows how many writes it has under way, and not how many it has made.
/// </summary>
internal sealed class WriteNumbers
{
    private readonly Lock _gate = new();
    private readonly ulong[] _taken = new ulong[WriteNumber.Places / 64];
    private readonly Queue<TaskCompletionSource<long>> _waiting = new();
    private long _sequence;

    /// <summary>The <see cref="Operation.Ticket"/> of a write that has no session yet. Only the site learns it.</summary>
    public long ClientId { get; } = BitConverter.ToInt64(RandomNumberGenerator.GetBytes(sizeof(long))) | long.MinValue;

    /// <summary>It needs no timeout: the writes that hold the places began earlier, and so time out first.</summary>
    public ValueTask<long> TakeAsync(CancellationToken cancellation)
    {
        TaskCompletionSource<long> turn;
        lock (_gate)
        {
            if (_taken.AsSpan().IndexOfAnyExcept(ulong.MaxValue) is >= 0 and var word)
            {
                var bit = BitOperations.TrailingZeroCount(~_taken[word]);
                _taken[word] |= 1UL << bit;
                return new(WriteNumber.Of(++_sequence, (word * 64) + bit));
            }

            _waiting.Enqueue(turn = new(TaskCreationOptions.RunContinuationsAsynchronously));
        }

        return WaitAsync(turn, cancellation);
    }

    /// <summary>Call it once the write will not be sent again.</summary>
    public void Return(long number)
    {
        var place = WriteNumber.PlaceOf(number);
        lock (_gate)
        {
            while (_waiting.TryDequeue(out var turn))
            {
                if (turn.TrySetResult(WriteNumber.Of(++_sequence, place)))
                {
                    return;
                }
            }

            _taken[place / 64] &= ~(1UL << (place % 64));
        }
    }

    private static async ValueTask<long> WaitAsync(TaskCompletionSource<long> turn, CancellationToken cancellation)
    {
        using var cancelling = cancellation.Register(() => turn.TrySetCanceled(cancellation));
        return await turn.Task.ConfigureAwait(false);
    }
}
