using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces;

namespace CacheGrid.Replay.Workloads;

/// <summary>Names that say where their data comes from and what it is. A place, a kind and a sensor are each drawn by Zipf's law.</summary>
internal sealed class SemanticWorkload : IWorkload
{
    public static readonly WorkloadParameter Requests = ZipfWorkload.Requests with { Default = 90_000 };
    public static readonly WorkloadParameter Names =
        ZipfWorkload.Names with { Default = 30_000, Description = "About how many different names there can be" };
    public static readonly WorkloadParameter Places = new("places", "Number of places", 10, Max: 10_000);

    public string Name => "semantic";

    public string Description => "Sensors with names and content types, whose popularity depends on their place and kind";

    public IReadOnlyList<WorkloadParameter> Parameters => [Requests, Names, Places, ZipfWorkload.Exponent];

    public void Write(WorkloadArguments arguments, TraceWriter trace)
    {
        var random = new Random(arguments.Seed);
        var exponent = arguments[ZipfWorkload.Exponent];
        var kinds = SensorKind.All.ToArray();
        random.Shuffle(kinds);
        var (places, kindRanks) = (new Zipf(arguments.Whole(Places), exponent), new Zipf(kinds.Length, exponent));
        var sensorsEach = Math.Max(1, arguments.Whole(Names) / arguments.Whole(Places) / kinds.Length);
        var sensors = new Zipf(sensorsEach, exponent);
        trace.Begin(TraceFields.ContentType);
        for (var request = arguments.Whole(Requests); request > 0; request--)
        {
            // Every sensor has a number of its own, so the number says nothing of its popularity.
            var (place, kind) = (places.Next(random), kindRanks.Next(random));
            var number = ((((long)place * kinds.Length) + kind) * sensorsEach) + sensors.Next(random);
            trace.Write(kinds[kind].NameAt(place, number), contentType: kinds[kind].ContentType);
        }
    }
}
