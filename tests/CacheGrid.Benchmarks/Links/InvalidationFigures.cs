using System.Collections.Concurrent;
using System.Diagnostics;
using CacheGrid.Testing;
using static CacheGrid.Benchmarks.Links.GridBenchmark;
using static CacheGrid.Benchmarks.Replays.ReplayBenchmark;

namespace CacheGrid.Benchmarks.Links;

/// <summary>
/// An edge writes 10,000 times a second, in a star with a hub and a second edge. Every hundredth write is to a name that both
/// others hold. Its delay runs from just before it is sent until a poll of that site, once a millisecond, finds the name gone.
/// </summary>
internal static class InvalidationFigures
{
    private const int WritesPerSecond = 10_000;
    private const int WritesPerProbe = 100;

    private static readonly byte[] Value = new byte[100];

    public static async Task PrintAsync(BenchmarkOptions options)
    {
        await using var hub = await GridNode.StartAsync("hub");
        await using var relay = new FaultRelay(hub.Process.Gateway);
        await using var writer = await GridNode.StartAsync("writer", hub.LinkThrough(relay.EndPoint));
        await using var reader = await GridNode.StartAsync("reader", hub.LinkThrough(relay.EndPoint));
        await Task.WhenAll(writer.WaitForLinkAsync("hub"), reader.WaitForLinkAsync("hub"));
        await MeasureAsync("warm-up", writer, [hub, reader], seconds: 4);

        Heading("Invalidation at 10,000 writes a second",
            "Round trip ms", "Links", "Writes a second", "Median ms", "p99 ms", "Limit ms", "Within", "Bytes a write");
        foreach (var roundTrip in new[] { 0, 20, 200 })
        {
            relay.Delay = TimeSpan.FromMilliseconds(roundTrip / 2);
            var (seconds, before) = (options.Quick ? 3 : 10, await BytesAsync(reader));
            var (rate, delays) = await MeasureAsync($"probe{roundTrip}", writer, [hub, reader], seconds);
            var bytes = (await BytesAsync(reader) - before) / (double)(seconds * WritesPerSecond);
            foreach (var (index, samples) in delays.Index())
            {
                var (p99, limit) = (Percentile(samples, 0.99), ((index + 1) * roundTrip) + 50);
                var median = Percentile(samples, 0.5);
                MarkdownTable.Row(
                    $"{roundTrip}", $"{index + 1}", $"{rate:N0}", $"{median:0.0}", $"{p99:0.0}", $"{limit}", Verdict(p99 <= limit),
                    $"{bytes:0}");
            }
        }
    }

    private static async Task<long> BytesAsync(GridNode edge)
    {
        var link = await edge.LinkAsync("hub");
        return (long)link["sentBytes"]! + (long)link["receivedBytes"]!;
    }

    private static async Task<(double Rate, List<double>[] Delays)> MeasureAsync(
        string prefix, GridNode writer, GridNode[] holders, int seconds)
    {
        var probes = Enumerable.Range(0, seconds * WritesPerSecond / WritesPerProbe).Select(number => $"{prefix}/{number}").ToArray();
        foreach (var holder in holders)
        {
            using var client = new RespClient(holder.Process.Resp);
            client.Pipeline(probes.Select(name => new object[] { "SET", name, "old" }));
        }

        // Time for those puts to reach the writer, so that its own come after them.
        await Task.Delay(500);
        foreach (var holder in holders.Where(holder => holder.Call(["EXISTS", .. probes]).Number != probes.Length))
        {
            throw new InvalidOperationException($"The site {holder.Site} lost a probe before it was written.");
        }

        var queues = Array.ConvertAll(holders, _ => new ConcurrentQueue<(string Name, long SentAt)>());
        var watching = holders.Zip(queues, (holder, queue) => OnThread(() => Watch(holder, queue, probes.Length, seconds + 30))).ToArray();
        var rate = await OnThread(() => Write(writer, probes, queues));
        return (rate, await Task.WhenAll(watching));
    }

    private static Task<T> OnThread<T>(Func<T> work) =>
        Task.Factory.StartNew(work, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);

    private static double Write(GridNode writer, string[] probes, ConcurrentQueue<(string, long)>[] queues)
    {
        using var client = new RespClient(writer.Process.Resp);
        var (random, clock, total) = (new Random(1), Stopwatch.StartNew(), probes.Length * WritesPerProbe);
        for (var done = 0; done < total; Thread.Sleep(1))
        {
            var commands = new List<object[]>();
            for (var due = Math.Min(total, clock.Elapsed.TotalSeconds * WritesPerSecond); done < due; done++)
            {
                var name = done % WritesPerProbe == 0 ? probes[done / WritesPerProbe] : $"sensors/{random.Next(100_000):00000}/value";
                random.NextBytes(Value);
                commands.Add(["SET", name, Value.Clone()]);
                if (done % WritesPerProbe == 0)
                {
                    Array.ForEach(queues, queue => queue.Enqueue((name, Stopwatch.GetTimestamp())));
                }
            }

            if (Array.Find(client.Pipeline(commands), reply => reply.IsError) is { } refusal)
            {
                throw new InvalidOperationException($"A write was refused: {refusal}");
            }
        }

        return total / clock.Elapsed.TotalSeconds;
    }

    private static List<double> Watch(GridNode holder, ConcurrentQueue<(string Name, long SentAt)> written, int count, int patienceSeconds)
    {
        using var client = new RespClient(holder.Process.Resp);
        var (waiting, delays, clock) = (new List<(string Name, long SentAt)>(), new List<double>(), Stopwatch.StartNew());
        for (; delays.Count < count; Thread.Sleep(1))
        {
            while (written.TryDequeue(out var probe))
            {
                waiting.Add(probe);
            }

            var replies = client.Pipeline(waiting.Select(probe => new object[] { "EXISTS", probe.Name }));
            var gone = waiting.Where((_, index) => replies[index].Number == 0);
            delays.AddRange(gone.Select(probe => Stopwatch.GetElapsedTime(probe.SentAt).TotalMilliseconds));
            waiting = [.. waiting.Where((_, index) => replies[index].Number != 0)];
            if (clock.Elapsed.TotalSeconds > patienceSeconds)
            {
                throw new TimeoutException($"The site {holder.Site} still holds {count - delays.Count} names that were overwritten.");
            }
        }

        return delays;
    }
}
