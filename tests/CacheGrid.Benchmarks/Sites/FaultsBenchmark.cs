using CacheGrid.Testing;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Benchmarks.Sites;

internal sealed class FaultsBenchmark : IBenchmark
{
    private const int Rounds = 20;

    public string Name => "faults";

    public string Description =>
        "Checks promises 1 to 5 through 100 faults, in rounds of five. " +
        "--only takes a round's seed, or a fault's name to run it three times.";

    public async Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        int[] seeds = [.. options.Only.Select(part => int.TryParse(part, out var seed) ? seed : (int?)null).OfType<int>()];
        FaultKind[] kinds = [.. Enum.GetValues<FaultKind>().Where(kind => options.Only.Contains(kind.ToString()))];
        seeds = seeds.Length > 0 ? seeds : [.. Enumerable.Range(1, options.Quick || kinds.Length > 0 ? 1 : Rounds)];
        await using var postgres = await PostgresProcess.StartAsync();
        MarkdownTable.Header("Seed", "Faults", "Seconds", "Gets", "Hits", "Writes", "Failed writes", "Origin loads", "Violations");
        foreach (var seed in seeds.TakeWhile(_ => !cancellation.IsCancellationRequested))
        {
            await using var grid = new FaultGrid(await postgres.CreateDatabaseAsync());
            await grid.StartAsync();
            var run = await FaultRun.RunAsync(grid, seed, kinds.Length > 0 ? [.. kinds, .. kinds, .. kinds] : FaultRun.Round(seed));
            var calls = run.History.Calls;
            var gets = calls.Where(call => call.Kind == CallKind.Get).ToList();
            var writes = calls.Where(call => call.Kind is not (CallKind.Get or CallKind.Load)).ToList();
            var seconds = calls.Max(call => call.End) / 1000;
            var hits = gets.Count(get => get.Value is not null);
            var failed = writes.Count(write => write.Result != CallResult.Ok);
            var loads = calls.Count - gets.Count - writes.Count;
            MarkdownTable.Row(
                $"{seed}", $"{run.History.Faults.Count}", $"{seconds:0}", $"{gets.Count:N0}", $"{hits:N0}", $"{writes.Count:N0}",
                $"{failed:N0}", $"{loads:N0}", $"{run.Violations.Count}");
            if (run.Violations.Count > 0)
            {
                throw new InvalidOperationException(run.Describe());
            }
        }
    }
}
