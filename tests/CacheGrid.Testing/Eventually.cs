using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace CacheGrid.Testing;

/// <summary>Waits on a condition. The deadline is generous because it is only reached when a test fails.</summary>
internal static class Eventually
{
    private static readonly TimeSpan DefaultDeadline = TimeSpan.FromSeconds(60);

    public static Task TrueAsync(
        Func<bool> condition, TimeSpan? within = null, [CallerArgumentExpression(nameof(condition))] string what = "") =>
        TrueAsync(() => Task.FromResult(condition()), within, what);

    /// <summary>A condition that throws counts as false, as when it calls a server that is not back yet.</summary>
    public static async Task TrueAsync(
        Func<Task<bool>> condition, TimeSpan? within = null, [CallerArgumentExpression(nameof(condition))] string what = "")
    {
        var deadline = within ?? DefaultDeadline;
        var clock = Stopwatch.StartNew();
        for (var pauseMs = 5; ; pauseMs = Math.Min(pauseMs * 2, 100))
        {
            Exception? failure = null;
            try
            {
                if (await condition())
                {
                    return;
                }
            }
            catch (Exception thrown)
            {
                failure = thrown;
            }

            if (clock.Elapsed > deadline)
            {
                throw new TimeoutException($"Still false after {deadline.TotalSeconds} s: {what}", failure);
            }

            await Task.Delay(pauseMs);
        }
    }
}
