using System.Diagnostics.CodeAnalysis;
using CacheGrid.Platform;

namespace CacheGrid.Site.Ports;

/// <summary>
/// Starts one gateway client's calls no faster than their replies can be counted. A reply's size is known only once it is made,
/// so each running call is taken to be as large as the recent ones. With small replies that limits nothing. A call that
/// takes long, as for an origin, stops counting, so it does not hold up the others.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The semaphore has no wait handle, and calls may outlive their connection.")]
internal sealed class CallPacer(TimeProvider time)
{
    private const long RunningBytes = 32 << 20;

    private static readonly TimeSpan SlowCall = TimeSpan.FromMilliseconds(20);

    private readonly SemaphoreSlim _firstInLine = new(1);
    private readonly Signal _ended = new(time);
    private readonly Lock _gate = new();
    private long _expectedBytes = RunningBytes / 4;
    private int _running;
    private int _round;

    public ReplyQueue Replies { get; } = new(time);

    private bool HasRoom => Volatile.Read(ref _running) * Volatile.Read(ref _expectedBytes) < RunningBytes;

    /// <summary>Waits for the call's turn, and returns what <see cref="End"/> needs.</summary>
    public async ValueTask<int> StartAsync()
    {
        await _firstInLine.WaitAsync();
        var areSlow = !HasRoom && !await WaitForEndAsync();
        await Replies.WaitForRoomAsync();
        lock (_gate)
        {
            (_round, _running) = areSlow ? (_round + 1, 1) : (_round, _running + 1);
            _firstInLine.Release();
            return _round;
        }
    }

    /// <summary>Call it after the reply has been added to <see cref="Replies"/>.</summary>
    public void End(int round, long replyBytes)
    {
        lock (_gate)
        {
            _running -= round == _round ? 1 : 0;
            _expectedBytes = Math.Max(replyBytes, _expectedBytes * 3 / 4);
        }

        _ended.Raise();
    }

    private ValueTask<bool> WaitForEndAsync() => _ended.WaitAsync(() => HasRoom, SlowCall);
}
