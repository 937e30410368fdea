using System.Globalization;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces;

namespace CacheGrid.Replay.Workloads;

/// <summary>Independent draws from a Zipf law. Subclasses decide how the names move between its ranks.</summary>
internal abstract class ZipfWorkload : IWorkload
{
    public static readonly WorkloadParameter Requests = new("requests", "Length of the trace", 200_000);
    public static readonly WorkloadParameter Names = new("names", "Number of different names", 100, Max: 100_000_000);
    public static readonly WorkloadParameter Exponent =
        new("exponent", "Skew of the Zipf law; 0 is uniform", 0.8, Min: 0, Max: 10, IsWhole: false);
    public static readonly WorkloadParameter Sites =
        new("sites", "Adds a site column, drawn evenly from u1, u2, …", 0, Min: 0, Max: SiteNumbers.Limit);

    public abstract string Name { get; }

    public abstract string Description { get; }

    public virtual IReadOnlyList<WorkloadParameter> Parameters => [Requests, Names, Exponent, Sites];

    public void Write(WorkloadArguments arguments, TraceWriter trace)
    {
        var random = new Random(arguments.Seed);
        var zipf = new Zipf(arguments.Whole(Names), arguments[Exponent]);
        var nameAtRank = Enumerable.Range(1, arguments.Whole(Names)).ToArray();
        var sites = Enumerable.Range(1, arguments.Whole(Sites)).Select(site => $"u{site}").ToArray();
        var drift = CreateDrift(arguments, nameAtRank, random);
        trace.Begin(sites.Length > 0 ? TraceFields.Site : TraceFields.None);
        for (int request = 0, requests = arguments.Whole(Requests); request < requests; request++)
        {
            drift?.Invoke(request);
            var name = nameAtRank[zipf.Next(random)].ToString(CultureInfo.InvariantCulture);
            trace.Write(name, site: sites.Length > 0 ? sites[random.Next(sites.Length)] : "");
        }
    }

    /// <summary>What happens to the ranks before each request, given its index; null if they stay.</summary>
    protected abstract Action<int>? CreateDrift(WorkloadArguments arguments, int[] nameAtRank, Random random);
}
