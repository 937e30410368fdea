using System.Runtime.CompilerServices;

namespace CacheGrid.Engine.Threading;

/// <summary>
/// A lock for holds of a few hundred nanoseconds: one atomic instruction to enter and a plain write to leave.
/// It is not re-entrant. Keep it in a field that is not read-only, and never copy it.
/// </summary>
internal struct SpinGate
{
    // Yielding comes first, for a holder that has lost its core; sleeping is for the rare long hold.
    private const int SpinsBeforeSleep = 200;

    private int _held;
    private int _waiters;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryEnter() => Interlocked.CompareExchange(ref _held, 1, 0) == 0;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Enter()
    {
        if (!TryEnter())
        {
            Wait();
        }
    }

    /// <summary>For long work done in many holds, which would otherwise retake the lock before a waiter sees it free.</summary>
    public void EnterAfterOthers()
    {
        var spinner = default(SpinWait);
        while (Volatile.Read(ref _waiters) > 0 && spinner.Count < SpinsBeforeSleep)
        {
            spinner.SpinOnce(sleep1Threshold: -1);
        }

        Enter();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Exit() => Volatile.Write(ref _held, 0);

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void Wait()
    {
        Interlocked.Increment(ref _waiters);
        var spinner = default(SpinWait);
        while (Volatile.Read(ref _held) != 0 || !TryEnter())
        {
            spinner.SpinOnce(SpinsBeforeSleep);
        }

        Interlocked.Decrement(ref _waiters);
    }
}
