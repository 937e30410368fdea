using System.Net;
using System.Net.Sockets;
using System.Text;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Nodes;

public sealed class MemoryCapTests
{
    private const int Memory = 16 << 20;
    private const int HeapCap = 64 << 20;
    private const string Put = "PUT /v1/content/kept HTTP/1.1\r\nHost: localhost\r\n";

    [Fact]
    public async Task Endless_input_is_refused_at_every_door_without_being_buffered()
    {
        await using var node = await NodeProcess.StartAsync(
            new Dictionary<string, string> { ["DOTNET_GCHeapHardLimit"] = $"{HeapCap:x}" }, "--memory", $"{Memory}");
        using var client = new RespClient(node.Resp);
        client.Call("SET", "kept", "value");
        (IPEndPoint Door, string Start, string Repeated, string Answer)[] floods =
        [
            (node.Resp, "*3\r\n$3\r\nSET\r\n$4\r\nkept\r\n$500000000\r\n", "v", "-ERR value too large"),
            (node.Resp, "*2\r\n$3\r\nGET\r\n$500000000\r\n", "n", "limit is"),
            (node.Resp, "*100000000\r\n$3\r\nDEL\r\n", "$4\r\nkept\r\n", "limit is 65536"),
            (node.Resp, "GET ", "n", "too big inline request"),
            (node.Http, $"{Put}Content-Length: 500000000\r\n\r\n", "v", "HTTP/1.1 413"),
            (node.Http, $"{Put}Transfer-Encoding: chunked\r\n\r\n", $"400\r\n{new string('v', 0x400)}\r\n", "HTTP/1.1 413"),
            (node.Http, "PUT /v1/apps/a HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n1f000000\r\n", " ",
                "HTTP/1.1 413"),
            (node.Http, "GET /v1/content/", "n", "HTTP/1.1 414"),
            (node.Http, $"{Put}Padding: ", "p", "HTTP/1.1 431"),
            (node.Gateway, "CACHEGRID\r\n\u007f\u007f", " ", ""),
            (node.Silo, "GET / HTTP/1.1", " ", ""),
            (node.Gateway, "\u0016", " ", "it has no certificate"),
        ];

        var answers = await Task.WhenAll(floods.Select(flood => FloodAsync(flood.Door, flood.Start, flood.Repeated)));

        Assert.False(node.Output.Contains("Exception", StringComparison.Ordinal), node.Output);
        Assert.All(floods.Zip(answers), pair => Assert.Contains(pair.First.Answer, pair.Second, StringComparison.Ordinal));
        Assert.Equal("value", client.Call("GET", "kept").Text);
        Assert.InRange(node.PeakResidentBytes, 0, Memory + (200 << 20));
    }

    /// <summary>Sends more than the heap could hold, unless the node hangs up first, and returns the start of its answer.</summary>
    private static async Task<string> FloodAsync(IPEndPoint door, string start, string repeated)
    {
        using var socket = new Socket(SocketType.Stream, ProtocolType.Tcp);
        await socket.ConnectAsync(door);
        var answer = new byte[1024];
        var reading = socket.ReceiveAsync(answer);
        var block = Encoding.ASCII.GetBytes(string.Concat(Enumerable.Repeat(repeated, (64 << 10) / repeated.Length)));
        try
        {
            await socket.SendAsync(Encoding.ASCII.GetBytes(start));
            for (var sent = 0; sent <= HeapCap;)
            {
                sent += await socket.SendAsync(block).WaitAsync(TimeSpan.FromMinutes(1));
            }
        }
        catch (SocketException)
        {
            // The node hung up.
        }

        await ((Task)reading).WaitAsync(TimeSpan.FromMinutes(1))
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);
        return reading.IsCompleted ? Encoding.ASCII.GetString(answer).TrimEnd('\0') : throw new TimeoutException($"No answer to {start}");
    }
}
