using CacheGrid.Platform;

namespace CacheGrid.Transport;

/// <summary>Decides how long a client may keep a transfer waiting: long on a quiet node, briefly when others need its memory.</summary>
internal sealed class StallWatch(TransferBudget budget, DroppedWork dropped, TimeProvider time)
{
    private const int IdleLimitMilliseconds = 60_000;
    private const int ContendedLimitMilliseconds = 4_000;

    private static readonly TimeSpan CheckInterval = TimeSpan.FromMilliseconds(500);

    public long Now => time.Uptime();

    /// <summary>Waits for one send or receive. If it returns false, the client has stalled, and the caller must close it.</summary>
    /// <param name="step">The send or receive.</param>
    /// <param name="progressAt"><see cref="Now"/> at the transfer's last progress.</param>
    /// <param name="holdsBudget">Whether others would get room if the transfer ended.</param>
    public async Task<bool> CompletesAsync(Task step, long progressAt, bool holdsBudget = true)
    {
        while (Now - progressAt < (holdsBudget && budget.HasWaiters ? ContendedLimitMilliseconds : IdleLimitMilliseconds))
        {
            await step.WaitAsync(CheckInterval, time).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (step.IsCompleted)
            {
                return true;
            }
        }

        dropped.Report("stalled_transfer", $"A client was closed after {(Now - progressAt) / 1000} s without progress.");
        return false;
    }
}
