using CacheGrid.Replay.Traces;
using CacheGrid.Testing;

namespace CacheGrid.Benchmarks.Resp;

/// <summary>Sessions and locks among the cache-aside traffic of a trace, in a running node that is full.</summary>
internal sealed class SessionsBenchmark : IBenchmark
{
    private const int MostGets = 125_000;
    private const int GetsBetweenSessions = 500;
    private const int GetsUntilRead = 1000;
    private const int GetsPerRoundTrip = 10;

    // About 800 of these fit, which is fewer than any of the traces asks for and than a session has to wait.
    private static readonly byte[] Value = new byte[5000];

    private static readonly string[] Traces = ["web07", "multi2", "youtube", "loop", "corda", "sprite", "scarab-recs"];

    private enum Extras
    {
        None,

        /// <summary>With a prefix and a lifetime, and small.</summary>
        Named,

        /// <summary>Sessions that differ from the other entries only in how they are written.</summary>
        Disguised,
    }

    public string Name => "sessions";

    public string Description => "Sessions and locks kept by a full 4 MB node, and their cost. Needs --traces. Parts: the traces' names";

    public async Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        MarkdownTable.Header("Trace", "Hit ratio alone", "Named: sessions, locks, cost in points", "Disguised");
        foreach (var trace in Traces.Where(options.Includes))
        {
            cancellation.ThrowIfCancellationRequested();
            using var file = Trace.Open(options.Trace($"{trace}.txt.gz"));
            byte[][] names = [.. file.Requests().Take(MostGets).Select(request => request.Name.ToArray())];
            var alone = await PlayAsync(names, Extras.None);
            string Cell(Result result) => $"{result.Sessions:0.0%}, {result.Locks:0.0%}, {100 * (alone.HitRatio - result.HitRatio):0.00}";
            var (named, disguised) = (await PlayAsync(names, Extras.Named), await PlayAsync(names, Extras.Disguised));
            MarkdownTable.Row(trace, $"{alone.HitRatio:0.0%}", Cell(named), Cell(disguised));
        }
    }

    private static async Task<Result> PlayAsync(byte[][] names, Extras extras)
    {
        await using var node = await NodeProcess.StartAsync("--memory", "4MB");
        using var client = new RespClient(node.Resp);
        string Session(int step) => extras == Extras.Named ? $"session:{step}" : $"9{step:D7}";
        string Lock(int step) => extras == Extras.Named ? $"lock:{step}" : $"8{step:D7}";
        var (hits, due, sessions, locks) = (0, 0, 0, 0);
        for (var step = 0; step < names.Length; step += GetsPerRoundTrip)
        {
            var batch = names[step..Math.Min(names.Length, step + GetsPerRoundTrip)];
            var replies = client.Pipeline(batch.Select(name => new object[] { "GET", name }));
            var missed = batch.Where((_, index) => replies[index].IsNil).ToList();
            hits += batch.Length - missed.Count;
            client.Pipeline(missed.Select(name => new object[] { "SET", name, Value }));
            if (extras == Extras.None || step % GetsBetweenSessions != 0)
            {
                continue;
            }

            client.Call(extras == Extras.Named ? ["SET", Session(step), Value[..300], "EX", 1800] : ["SET", Session(step), Value]);
            client.Call("SET", Lock(step), "owner", "NX", "EX", 600);
            if (step >= GetsUntilRead)
            {
                due++;
                sessions += client.Call("GET", Session(step - GetsUntilRead)).IsNil ? 0 : 1;
                locks += client.Call("GETDEL", Lock(step - GetsUntilRead)).IsNil ? 0 : 1;
            }
        }

        return new Result((double)hits / names.Length, (double)sessions / due, (double)locks / due);
    }

    private sealed record Result(double HitRatio, double Sessions, double Locks);
}
