using System.Diagnostics.Metrics;

namespace CacheGrid.Web.Telemetry;

/// <summary>Counts HTTP requests in a fixed table, so that a request costs one addition and no client can add a label.</summary>
internal sealed class HttpCounters
{
    private const int Statuses = 600;

    private static readonly string[] Methods = ["GET", "HEAD", "PUT", "DELETE", "POST", "other"];
    private static readonly string[] Routes = ["content", "other"];

    private readonly long[] _counts = new long[Routes.Length * Methods.Length * Statuses];

    public void Count(bool isContent, string method, int status)
    {
        var known = Array.IndexOf(Methods, method);
        var row = ((isContent ? 0 : 1) * Methods.Length) + (known < 0 ? Methods.Length - 1 : known);
        Interlocked.Increment(ref _counts[(row * Statuses) + Math.Clamp(status, 0, Statuses - 1)]);
    }

    public IEnumerable<Measurement<long>> Read() =>
        from cell in Enumerable.Range(0, _counts.Length)
        where _counts[cell] > 0
        let row = cell / Statuses
        let route = Routes[row / Methods.Length]
        let method = Methods[row % Methods.Length]
        select new Measurement<long>(_counts[cell], new("route", route), new("method", method), new("status", cell % Statuses));
}
