using System.Net.Sockets;
using System.Text;
using System.Text.RegularExpressions;
using CacheGrid.Platform;
using CacheGrid.Transport;
using CacheGrid.Transport.Pipes;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.Logging.Abstractions;

namespace CacheGrid.Server.Tests.Http;

/// <summary>Requests as bytes on a socket, however the network happens to cut them.</summary>
[Collection(nameof(OpenNode))]
public sealed class ConnectionTests(OpenNode shared)
{
    [Theory]
    [InlineData(1, 7)]
    [InlineData(2, 3000)]
    [InlineData(3, 1_000_000)]
    public async Task Pipelined_requests_cut_anywhere_are_answered_in_order_even_after_the_client_stops_sending(int seed, int largestPiece)
    {
        var random = new Random(seed);
        var longest = Math.Min(5 * largestPiece, 100_000);
        var values = Enumerable.Range(0, 60).Select(number => $"<{number}{new string('v', random.Next(longest))}>").ToArray();
        var padding = new string('p', Math.Min(largestPiece, 9000));
        var line = $" /v1/content/pipelined/{seed} HTTP/1.1\r\nHost: localhost\r\nX-Padding: {padding}\r\n";
        var requests = Encoding.ASCII.GetBytes(string.Concat(values.Select((value, number) => number % 2 == 0
            ? $"PUT{line}Content-Length: {value.Length}\r\n\r\n{value}GET{line}\r\n"
            : $"PUT{line}Transfer-Encoding: chunked\r\n\r\n1\r\n<\r\n{value.Length - 1:x}\r\n{value[1..]}\r\n0\r\n\r\nGET{line}\r\n")));
        using var socket = await ConnectAsync();
        var replies = ReadToEndAsync(socket);

        for (var sent = 0; sent < requests.Length;)
        {
            sent += await socket.SendAsync(requests.AsMemory(sent, Math.Min(requests.Length - sent, 1 + random.Next(largestPiece))));
        }

        socket.Shutdown(SocketShutdown.Send);

        Assert.Equal(values, Regex.Matches(await replies, @"<\d+v*>").Select(match => match.Value));
    }

    [Theory]
    [InlineData("nonsense\r\n\r\n", "HTTP/1.1 400")]
    [InlineData("GET /healthz HTTP/1.0\r\n\r\n", "HTTP/1.1 200")]
    [InlineData("GET http://localhost/v1/content/absent HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n", "HTTP/1.1 404")]
    public async Task A_last_answer_arrives_before_the_connection_ends(string request, string answer)
    {
        using var socket = await ConnectAsync();

        await socket.SendAsync(Encoding.ASCII.GetBytes(request));

        Assert.StartsWith(answer, await ReadToEndAsync(socket), StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_put_that_ends_early_stores_nothing()
    {
        using var socket = await ConnectAsync();
        var reply = ReadToEndAsync(socket);

        await socket.SendAsync("PUT /v1/content/cut-short HTTP/1.1\r\nHost: localhost\r\nContent-Length: 10\r\n\r\nhalf"u8.ToArray());
        socket.Shutdown(SocketShutdown.Send);

        Assert.DoesNotContain("204", (await reply).Split('\r')[0], StringComparison.Ordinal);
        Assert.Equal(404, (await shared.Node.Client.CallAsync("GET", "/v1/content/cut-short")).Status);
    }

    [Fact]
    public async Task A_connection_that_is_aborted_with_no_reason_still_ends_its_read()
    {
        using var blocks = new BlockPool();
        var time = TimeProvider.System;
        var stalls = new StallWatch(new TransferBudget(time), new DroppedWork(time, NullLogger<DroppedWork>.Instance), time);
        var port = new Port("http", new ConnectionLimit());
        await using var connection = new SocketConnection("1", await ConnectAsync(), port, loop: null, blocks, stalls);

        connection.Abort(null);

        await Assert.ThrowsAsync<ConnectionAbortedException>(async () => await connection.Input.ReadAsync());
    }

    private static async Task<string> ReadToEndAsync(Socket socket)
    {
        using var reader = new StreamReader(new NetworkStream(socket));
        return await reader.ReadToEndAsync().WaitAsync(TimeSpan.FromMinutes(1));
    }

    private async Task<Socket> ConnectAsync()
    {
        var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        await socket.ConnectAsync(shared.Node.Http);
        return socket;
    }
}
