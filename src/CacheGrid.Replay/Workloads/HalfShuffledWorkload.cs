using System.Globalization;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces;

namespace CacheGrid.Replay.Workloads;

/// <summary>Fedchenko's changing workload: two catalogues with a Zipf law each, of which only the second is shuffled.</summary>
internal sealed class HalfShuffledWorkload : IWorkload
{
    public static readonly WorkloadParameter Requests = ZipfWorkload.Requests with { Default = 1_000_000 };
    public static readonly WorkloadParameter Names = ZipfWorkload.Names with { Default = 10_000, Min = 2 };
    public static readonly WorkloadParameter ShuffleEvery = ShuffledZipfWorkload.ShuffleEvery with { Default = 100_000 };

    public string Name => "half-shuffled";

    public string Description =>
        "Half of the names keep their Zipf popularity, and the other half's ranks are dealt anew at fixed intervals";

    public IReadOnlyList<WorkloadParameter> Parameters => [Requests, Names, ZipfWorkload.Exponent, ShuffleEvery];

    public void Write(WorkloadArguments arguments, TraceWriter trace)
    {
        var random = new Random(arguments.Seed);
        var (names, interval) = (arguments.Whole(Names), arguments.Whole(ShuffleEvery));
        var moving = Enumerable.Range((names / 2) + 1, names - (names / 2)).ToArray();
        var exponent = arguments[ZipfWorkload.Exponent];
        var (fixedRanks, movingRanks) = (new Zipf(names / 2, exponent), new Zipf(moving.Length, exponent));
        trace.Begin(TraceFields.None);
        for (int request = 0, requests = arguments.Whole(Requests); request < requests; request++)
        {
            if (request % interval == 0)
            {
                random.Shuffle(moving);
            }

            var name = random.Next(2) == 0 ? fixedRanks.Next(random) + 1 : moving[movingRanks.Next(random)];
            trace.Write(name.ToString(CultureInfo.InvariantCulture));
        }
    }
}
