using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Platform;

namespace CacheGrid.Node.Cluster;

internal static class CallFailure
{
    /// <summary>
    /// For a call that will be tried again. That the other end is away, busy or unwilling is nothing to report.
    /// Any other failure is a fault in the program.
    /// </summary>
    public static void ReportIfUnexpected(this DroppedWork dropped, string work, Exception? failure)
    {
        var isExpected = failure is null or SiteUnavailableException or ExchangeException or UnauthorizedAccessException
            or TimeoutException or OrleansException or IOException or OperationCanceledException or ObjectDisposedException;
        if (!isExpected)
        {
            dropped.Report(work, failure!);
        }
    }
}
