using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using System.Text;

namespace CacheGrid.Testing;

/// <summary>
/// An origin that sends the bytes a test gives it and closes, so it can wait, hang or break off as no real server will on request.
/// </summary>
internal sealed class ScriptedOrigin : IDisposable
{
    private readonly TcpListener _listener = new(FreePort.NextEndPoint());

    /// <param name="script">From the request's head and its number, counted from 1, to the raw reply.</param>
    public ScriptedOrigin(Func<string, int, Task<string>> script)
    {
        _listener.Start();
        Url = $"http://{(IPEndPoint)_listener.LocalEndpoint}/";
        _ = AcceptAsync(script);
    }

    public string Url { get; }

    /// <summary>The heads of the requests received so far.</summary>
    public ConcurrentQueue<string> Requests { get; } = [];

    public static string Reply(int status, string body = "", params string[] headers) =>
        string.Join("\r\n", [$"HTTP/1.1 {status} X", "Connection: close", $"Content-Length: {body.Length}", .. headers, "", body]);

    /// <summary>Connections are refused from here on.</summary>
    public void Dispose() => _listener.Dispose();

    private async Task AcceptAsync(Func<string, int, Task<string>> script)
    {
        for (var number = 1; ; number++)
        {
            _ = AnswerAsync(await _listener.AcceptTcpClientAsync(), number, script);
        }
    }

    private async Task AnswerAsync(TcpClient client, int number, Func<string, int, Task<string>> script)
    {
        using (client)
        {
            using var reader = new StreamReader(client.GetStream(), Encoding.Latin1);
            var head = "";
            while (await reader.ReadLineAsync() is { Length: > 0 } line)
            {
                head += line + "\n";
            }

            Requests.Enqueue(head);
            await reader.BaseStream.WriteAsync(Encoding.Latin1.GetBytes(await script(head, number)));
        }
    }
}
