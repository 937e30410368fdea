using System.Diagnostics;
using CacheGrid.Testing;
using static CacheGrid.Benchmarks.Links.GridBenchmark;
using static CacheGrid.Benchmarks.Replays.ReplayBenchmark;

namespace CacheGrid.Benchmarks.Links;

/// <summary>What a child's link carries, and how it behaves when it is thin. Real nodes, behind relays that count bytes.</summary>
internal static class ThinLinkFigures
{
    /// <summary>What a delivery and its acknowledgement weigh beside their records, from what this class prints.</summary>
    public const int RequestBytes = 280, ReplyBytes = 150;

    private const int HeldNames = 20_000;

    public static async Task PrintBytesAsync(BenchmarkOptions options)
    {
        await using var hub = await GridNode.StartAsync("hub");
        await using var relay = new FaultRelay(hub.Process.Gateway);
        await using var edge = await GridNode.StartAsync("edge", hub.ParentThrough(relay.EndPoint));
        await edge.WaitForLinkAsync("hub");
        Heading($"The link of an edge that holds {HeldNames:N0} names", "While", "Bytes to the edge", "Bytes from it");
        Write(edge, HeldNames);
        await Task.Delay(TimeSpan.FromSeconds(5));

        await CountAsync("It reconnects and sends its summary", 1, async () =>
        {
            relay.Cut();
            await edge.WaitForLinkAsync("hub", up: false);
            relay.Restore();
            await edge.WaitForLinkAsync("hub");
        });
        await edge.PutAsync("last", "1");
        await Task.Delay(TimeSpan.FromSeconds(5));
        await CountAsync("The hub writes 20,000 names that it never held", 1, async () =>
        {
            Write(hub, 20_000);
            await hub.DeleteAsync("last");
            await edge.WaitUntilGoneAsync("last");
        });
        await CountAsync("It writes a name alone, for each write", 100, async () =>
        {
            for (var write = 0; write < 100; write++)
            {
                await edge.DeleteAsync("last");
                await Task.Delay(TimeSpan.FromMilliseconds(30));
            }
        });
        await Task.Delay(TimeSpan.FromSeconds(10));
        var idleSeconds = options.Quick ? 30 : 120;
        await CountAsync("It is idle, for each second", idleSeconds, () => Task.Delay(TimeSpan.FromSeconds(idleSeconds)));

        await edge.PutAsync("last", "1");
        await Task.Delay(TimeSpan.FromSeconds(1));
        relay.Silence();
        var noticing = Stopwatch.StartNew();
        await edge.WaitForLinkAsync("hub", up: false, TimeSpan.FromMinutes(1));
        Console.WriteLine($"\nAn idle link that falls silent just after a call shows as down after {noticing.Elapsed.TotalSeconds:0} s.");

        async Task CountAsync(string what, int divisor, Func<Task> run)
        {
            var (to, from) = (relay.BytesFromTarget, relay.BytesToTarget);
            await run();
            MarkdownTable.Row(what, $"{(relay.BytesFromTarget - to) / divisor:N0}", $"{(relay.BytesToTarget - from) / divisor:N0}");
        }
    }

    /// <summary>One edge reads another's put through their hub. Both links have 1 Mbit/s and a round trip of 300 ms.</summary>
    public static async Task PrintLargeValueAsync(BenchmarkOptions options)
    {
        await using var hub = await GridNode.StartAsync("hub");
        FaultRelay ThinLink() => new(hub.Process.Gateway) { BytesPerSecond = 125_000, Delay = TimeSpan.FromMilliseconds(150) };
        await using FaultRelay writerLink = ThinLink(), readerLink = ThinLink();
        await using var writer = await GridNode.StartAsync("writer", hub.ParentThrough(writerLink.EndPoint));
        await using var reader = await GridNode.StartAsync("reader", hub.ParentThrough(readerLink.EndPoint));
        await Task.WhenAll(writer.WaitForLinkAsync("hub"), reader.WaitForLinkAsync("hub"));
        var value = new byte[options.Quick ? 4 << 20 : 20 << 20];
        new Random(1).NextBytes(value);
        writer.Call("SET", "large", value);
        await Task.Delay(TimeSpan.FromSeconds(2));

        using var patient = new HttpClient { BaseAddress = reader.Process.Client.BaseAddress, Timeout = TimeSpan.FromMinutes(20) };
        var (clock, get) = (Stopwatch.StartNew(), patient.GetByteArrayAsync("v1/content/large"));
        List<double> gets = [], invalidations = [];
        var cuts = new Queue<(FaultRelay Link, GridNode Edge, double At)>(
            [(writerLink, writer, 0.3), (writerLink, writer, 0.7), (readerLink, reader, 0.3), (readerLink, reader, 0.7)]);
        for (var round = 0; !get.IsCompleted; round++)
        {
            if (cuts.TryPeek(out var cut) && BytesOf(cut.Link) > cut.At * value.Length)
            {
                await CutAsync(cuts.Dequeue().Link, cut.Edge, isSilent: cut.At < 0.5);
            }

            // Each is timed on the link that the large value is crossing.
            var edge = BytesOf(writerLink) < value.Length ? writer : reader;
            await hub.PutAsync($"small{round}", "1");
            gets.Add(await TimeAsync(() => edge.CopyAsync($"small{round}", "1")));
            await hub.DeleteAsync($"small{round}");
            invalidations.Add(await TimeAsync(() => edge.WaitUntilGoneAsync($"small{round}")));
            await Task.Delay(TimeSpan.FromSeconds(1));
        }

        Heading($"A value of {value.Length >> 20} MB over two links of 1 Mbit/s and 300 ms, each cut twice",
            "Whole", "Seconds", "Bytes on a link, of its size", "Small get, median ms", "Longest", "Invalidation, median ms", "Longest");
        MarkdownTable.Row(
            Verdict((await get).AsSpan().SequenceEqual(value)),
            $"{clock.Elapsed.TotalSeconds:0}",
            $"{Math.Max(BytesOf(writerLink), BytesOf(readerLink)) / (double)value.Length:0.00}",
            $"{Percentile(gets, 0.5):0}",
            $"{gets.Max():0}",
            $"{Percentile(invalidations, 0.5):0}",
            $"{invalidations.Max():0}");
    }

    public static async Task PrintRateAsync(BenchmarkOptions options)
    {
        await using var hub = await GridNode.StartAsync("hub");
        await using var relay = new FaultRelay(hub.Process.Gateway);
        await using var edge = await GridNode.StartAsync("edge", hub.ParentThrough(relay.EndPoint, ",maxRate=200KB"));
        await edge.WaitForLinkAsync("hub");
        Heading("An edge with maxRate=200KB reads 3 MB from its parent", "Values", "KB a second to the edge");
        foreach (var length in (int[])[3 << 20, 8000])
        {
            var value = new byte[length];
            new Random(1).NextBytes(value);
            var names = Enumerable.Range(0, (3 << 20) / length).Select(number => $"{length}/{number}").ToList();
            names.ForEach(name => hub.Call("SET", name, value));
            var before = relay.BytesFromTarget;
            var milliseconds = await TimeAsync(() => Parallel.ForEachAsync(names, new ParallelOptions { MaxDegreeOfParallelism = 16 },
                async (name, cancellation) => await edge.Process.Client.GetByteArrayAsync($"v1/content/{name}", cancellation)));
            MarkdownTable.Row($"{names.Count} of {length:N0} bytes", $"{(relay.BytesFromTarget - before) / 1.024 / milliseconds:0}");
        }
    }

    private static long BytesOf(FaultRelay relay) => relay.BytesToTarget + relay.BytesFromTarget;

    private static void Write(GridNode site, int names)
    {
        using var client = site.Process.ConnectResp();
        for (var name = 0; name < names; name++)
        {
            client.Call("SET", Guid.NewGuid().ToString("N"), "1");
        }
    }

    private static async Task CutAsync(FaultRelay link, GridNode edge, bool isSilent)
    {
        (isSilent ? (Action)link.Silence : link.Cut)();
        await Task.Delay(TimeSpan.FromSeconds(8));
        link.Restore();
        await edge.WaitForLinkAsync("hub", within: TimeSpan.FromMinutes(1));
    }

    private static async Task<double> TimeAsync(Func<Task> run)
    {
        var started = Stopwatch.GetTimestamp();
        await run();
        return Stopwatch.GetElapsedTime(started).TotalMilliseconds;
    }
}
