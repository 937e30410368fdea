using System.Globalization;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces;

namespace CacheGrid.Replay.Workloads;

/// <summary>
/// Every reading has a new name. Those of one kind are asked for a few more times, and the others hardly ever, so when a
/// name first appears only its kind tells whether to keep it.
/// </summary>
internal sealed class ReadingsWorkload : IWorkload
{
    public static readonly WorkloadParameter Delay =
        new("delay", "Mean number of requests between two reads of a reading", 1000, IsWhole: false);
    public static readonly WorkloadParameter Opaque =
        new("opaque", "1 gives the same requests with bare numbers for names, and no content types", 0, Min: 0, Max: 1);

    private const int WantedKinds = 1;
    private const double WantedAgain = 0.7;
    private const double OthersAgain = 0.02;

    public string Name => "readings";

    public string Description => "A stream of new names, of which only some kinds are asked for again";

    public IReadOnlyList<WorkloadParameter> Parameters => [ZipfWorkload.Requests, SemanticWorkload.Places, Delay, Opaque];

    public void Write(WorkloadArguments arguments, TraceWriter trace)
    {
        var random = new Random(arguments.Seed);
        var kinds = SensorKind.All.ToArray();
        random.Shuffle(kinds);
        var isOpaque = arguments.Whole(Opaque) == 1;
        PriorityQueue<(int Place, int Kind, int Number), double> rereads = new();
        trace.Begin(isOpaque ? TraceFields.None : TraceFields.ContentType);
        for (int request = 0, requests = arguments.Whole(ZipfWorkload.Requests); request < requests; request++)
        {
            var (place, kind, number) = rereads.TryPeek(out _, out var due) && due <= request
                ? rereads.Dequeue()
                : (random.Next(arguments.Whole(SemanticWorkload.Places)), random.Next(kinds.Length), request);
            var name = isOpaque ? number.ToString(CultureInfo.InvariantCulture) : kinds[kind].NameAt(place, number);
            trace.Write(name, contentType: kinds[kind].ContentType);
            if (random.NextDouble() < (kind < WantedKinds ? WantedAgain : OthersAgain))
            {
                rereads.Enqueue((place, kind, number), request - (arguments[Delay] * Math.Log(1 - random.NextDouble())));
            }
        }
    }
}
