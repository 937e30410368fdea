namespace CacheGrid.Platform;

/// <summary>Runs work that nobody waits for, apart from the grain or request that happens to start it.</summary>
internal sealed class BackgroundWork(DroppedWork dropped)
{
    /// <param name="kind">What a failure is reported as: see <see cref="DroppedWork"/>.</param>
    /// <param name="work">It handles the failures that it expects.</param>
    public void Run(string kind, Func<Task> work) => ThreadPool.UnsafeQueueUserWorkItem(state => _ = RunAsync(kind, work), null);

    private async Task RunAsync(string kind, Func<Task> work)
    {
        try
        {
            await work();
        }
        catch (Exception failure)
        {
            dropped.Report(kind, failure);
        }
    }
}
