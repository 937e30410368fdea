using System.Text;
using CacheGrid.Testing;

namespace CacheGrid.Benchmarks.Stores;

/// <summary>The peak memory of one full node under several writers of large values at once, through both front doors.</summary>
internal static class LargestWriters
{
    private const int MB = 1 << 20;
    private const int PutsEach = 2;

    private static readonly (Door[] Writers, int Megabytes)[] Phases =
    [
        ([Door.Http], 64),
        ([Door.Resp, Door.Resp, Door.Http, Door.Http], 64),
        ([Door.Resp, Door.Resp, Door.Resp, Door.Resp], 39),
        ([.. Enumerable.Repeat(Door.Resp, 12), .. Enumerable.Repeat(Door.Http, 12)], 8),
        ([Door.Transaction], 64),
    ];

    private enum Door
    {
        Resp,
        Http,
        Transaction,
    }

    public static async Task PrintAsync(int limitMegabytes)
    {
        Console.WriteLine(
            $"\nA limit of {limitMegabytes} MB, filled with 2 KB values before each row; then each writer puts {PutsEach} values\n");
        Console.WriteLine("| Writers at once | Values | Stored | Peak resident |\n| --- | --- | --- | --- |");
        await using var node = await NodeProcess.StartAsync("--memory", $"{limitMegabytes}MB");
        foreach (var (phase, (writers, megabytes)) in Phases.Index())
        {
            Fill(node, limitMegabytes);
            var value = new byte[megabytes * MB];
            var stored = await Task.WhenAll(writers.Select((door, writer) => Task.Factory.StartNew(
                () => Enumerable.Range(0, PutsEach).Count(put => TryPut(node, door, $"large/{phase}/{writer}/{put}", value)),
                CancellationToken.None,
                TaskCreationOptions.LongRunning,
                TaskScheduler.Default)));
            var doors = string.Join(", ", writers.CountBy(door => door).Select(door => $"{door.Value} {door.Key}"));
            var puts = writers.Length * PutsEach;
            MarkdownTable.Row(doors, $"{megabytes} MB", $"{stored.Sum()} of {puts}", $"{node.PeakResidentBytes >> 20} MB");
        }
    }

    private static void Fill(NodeProcess node, int megabytes)
    {
        using var client = new RespClient(node.Resp);
        var value = new byte[2 << 10];
        client.Call("FLUSHALL");
        foreach (var batch in Enumerable.Range(0, megabytes * (MB / value.Length)).Chunk(512))
        {
            client.Pipeline(batch.Select(number => new object[] { "SET", $"small/{number}", value }));
        }
    }

    /// <summary>A writer that the node drops has not stored its value.</summary>
    private static bool TryPut(NodeProcess node, Door door, string name, byte[] value)
    {
        try
        {
            return Put(node, door, name, value);
        }
        catch (Exception dropped) when (dropped is IOException or HttpRequestException)
        {
            return false;
        }
    }

    private static bool Put(NodeProcess node, Door door, string name, byte[] value)
    {
        if (door == Door.Http)
        {
            using var request = new HttpRequestMessage(HttpMethod.Put, $"v1/content/{name}") { Content = new ByteArrayContent(value) };
            using var response = node.Client.Send(request);
            return response.IsSuccessStatusCode;
        }

        using var client = new RespClient(node.Resp);
        if (door == Door.Transaction)
        {
            client.Call("MULTI");
        }

        client.SendRaw(Encoding.ASCII.GetBytes($"*3\r\n$3\r\nSET\r\n${name.Length}\r\n{name}\r\n${value.Length}\r\n"));
        client.SendRaw(value);
        client.SendRaw("\r\n"u8);
        var reply = client.Read().ToString();
        return (door == Door.Transaction ? client.Call("EXEC").ToString() : reply).Contains("+OK", StringComparison.Ordinal);
    }
}
