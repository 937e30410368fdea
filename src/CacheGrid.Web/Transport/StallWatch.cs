using CacheGrid.Transport;

namespace CacheGrid.Web.Transport;

/// <summary>Decides how long a client may keep a transfer waiting: long on a quiet node, briefly when others need its memory.</summary>
internal static class StallWatch
{
    private const int IdleLimitMilliseconds = 60_000;
    private const int ContendedLimitMilliseconds = 4_000;

    private static readonly TimeSpan CheckInterval = TimeSpan.FromMilliseconds(500);

    /// <summary>Waits for one send or receive, and returns false if the client has stalled instead.</summary>
    /// <param name="step">The send or receive.</param>
    /// <param name="progressAt">The <see cref="Environment.TickCount64"/> of the transfer's last progress.</param>
    /// <param name="budget">Tells whether others wait.</param>
    public static async Task<bool> CompletesAsync(Task step, long progressAt, TransferBudget budget)
    {
        while (Environment.TickCount64 - progressAt < (budget.HasWaiters ? ContendedLimitMilliseconds : IdleLimitMilliseconds))
        {
            await step.WaitAsync(CheckInterval).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (step.IsCompleted)
            {
                return true;
            }
        }

        return false;
    }
}
