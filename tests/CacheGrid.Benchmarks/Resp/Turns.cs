namespace CacheGrid.Benchmarks.Resp;

/// <summary>Runs loads in turns, so that a drift in the machine's speed falls on all of them alike.</summary>
internal sealed class Turns(int rounds, CancellationToken cancellation)
{
    public const string Header = """
        | Case | Server | Requests/s | Ratio to Redis | p99 ms | Server CPU µs per request | Hit ratio |
        | --- | --- | --- | --- | --- | --- | --- |
        """;

    public int Rounds => rounds;

    /// <summary>Each load's medians. A first round warms up and is not counted.</summary>
    public async Task<Sample[]> MeasureAsync(IReadOnlyList<Func<Task<Sample>>> loads)
    {
        var samples = loads.Select(_ => new List<Sample>()).ToArray();
        for (var turn = 0; turn < (rounds + 1) * loads.Count; turn++)
        {
            cancellation.ThrowIfCancellationRequested();
            samples[turn % loads.Count].Add(await loads[turn % loads.Count]());
        }

        return Array.ConvertAll(samples, own => new Sample(
            Median(own, sample => sample.RequestsPerSecond),
            Median(own, sample => sample.P99Milliseconds),
            Median(own, sample => sample.ServerMicroseconds),
            Median(own, sample => sample.HitRatio)));
    }

    /// <summary>Prints a row of <see cref="Header"/> for each server. The first must be Redis.</summary>
    public async Task CompareAsync(string title, IReadOnlyList<Contender> servers, Func<Contender, Task<Sample>> load)
    {
        var medians = await MeasureAsync([.. servers.Select(server => (Func<Task<Sample>>)(() => load(server)))]);
        foreach (var (server, own) in servers.Zip(medians))
        {
            var ratio = own.RequestsPerSecond / medians[0].RequestsPerSecond;
            Console.WriteLine($"| {title} | {server.Name} | {own.RequestsPerSecond:N0} | {ratio:F2} "
                + $"| {own.P99Milliseconds:F2} | {own.ServerMicroseconds:F2} | {own.HitRatio:F2} |");
        }
    }

    private T Median<T>(List<Sample> samples, Func<Sample, T> figure) => samples.Skip(1).Select(figure).Order().ElementAt(rounds / 2);
}
