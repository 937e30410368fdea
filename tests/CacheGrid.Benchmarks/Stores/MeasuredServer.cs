using System.Buffers;
using System.Globalization;
using System.Net;
using System.Net.Sockets;
using System.Text;
using CacheGrid.Testing;

namespace CacheGrid.Benchmarks.Stores;

/// <summary>A server with a memory limit, and a pipelining client that writes and counts numbered names.</summary>
internal sealed class MeasuredServer : IAsyncDisposable
{
    public const int NameBytes = 20;

    private const int BatchBytes = 128 << 10;
    private const int LifetimeSeconds = 3600;

    private readonly int _processId;
    private readonly bool _speaksResp;
    private readonly Func<ValueTask> _stop;
    private readonly TcpClient _client = new() { NoDelay = true, ReceiveTimeout = 60_000, SendTimeout = 60_000 };
    private readonly StreamReader _replies;

    private MeasuredServer(string name, IPEndPoint address, int processId, bool speaksResp, Func<ValueTask> stop)
    {
        (Name, _processId, _speaksResp, _stop) = (name, processId, speaksResp, stop);
        _client.Connect(address);
        _replies = new StreamReader(_client.GetStream(), Encoding.ASCII, bufferSize: BatchBytes);
    }

    public string Name { get; }

    public long ResidentBytes => ReadStatus("VmRSS:");

    public long PeakResidentBytes => ReadStatus("VmHWM:");

    public static async Task<MeasuredServer> StartNodeAsync(int megabytes)
    {
        var node = await NodeProcess.StartAsync("--memory", $"{megabytes}MB");
        return new MeasuredServer("CacheGrid", node.Resp, node.Id, speaksResp: true, node.DisposeAsync);
    }

    public static async Task<MeasuredServer> StartRedisAsync(int megabytes) =>
        Of("Redis", await RedisProcess.StartAsync("--maxmemory", $"{megabytes}mb", "--maxmemory-policy", "allkeys-lru"), speaksResp: true);

    public static async Task<MeasuredServer> StartMemcachedAsync(int megabytes) =>
        Of("memcached", await PeerProcess.StartMemcachedAsync("-m", $"{megabytes}"), speaksResp: false);

    /// <summary>A write that the server refuses shows as a name that is not present.</summary>
    public void Write(int first, int count, int length)
    {
        var value = new string('v', length);
        var valueAndLifetime = $"\r\n${length}\r\n{value}\r\n$2\r\nEX\r\n$4\r\n{LifetimeSeconds}\r\n";
        _ = _speaksResp
            ? Send(first, count, $"*5\r\n$3\r\nSET\r\n${NameBytes}\r\n", valueAndLifetime, "+OK")
            : Send(first, count, "set ", $" 0 {LifetimeSeconds} {length}\r\n{value}\r\n", "STORED");
    }

    /// <summary>Asks in a way that no policy counts as a use.</summary>
    public int CountPresent(int first, int count) =>
        _speaksResp
            ? Send(first, count, $"*2\r\n$6\r\nEXISTS\r\n${NameBytes}\r\n", "\r\n", ":1")
            : Send(first, count, "mg ", " u\r\n", "HD");

    public ValueTask DisposeAsync()
    {
        _replies.Dispose();
        _client.Dispose();
        return _stop();
    }

    private static MeasuredServer Of(string name, PeerProcess peer, bool speaksResp)
    {
        return new(name, peer.EndPoint, peer.Process.Id, speaksResp, StopAsync);

        ValueTask StopAsync()
        {
            peer.Dispose();
            return ValueTask.CompletedTask;
        }
    }

    /// <summary>Sends a command for each name, and returns how many of the one-line replies start as wanted.</summary>
    private int Send(int first, int count, string beforeName, string afterName, string wanted)
    {
        var command = Encoding.ASCII.GetBytes(beforeName + new string('0', NameBytes) + afterName);
        var (batch, pending, matches) = (new ArrayBufferWriter<byte>(), 0, 0);
        for (var number = first; number < first + count; number++)
        {
            number.TryFormat(command.AsSpan(beforeName.Length, NameBytes), out _, "D20", CultureInfo.InvariantCulture);
            batch.Write(command);
            pending++;
            if (batch.WrittenCount >= BatchBytes || number == first + count - 1)
            {
                _client.GetStream().Write(batch.WrittenSpan);
                batch.ResetWrittenCount();
                for (; pending > 0; pending--)
                {
                    var reply = _replies.ReadLine() ?? throw new IOException($"{Name} closed the connection.");
                    matches += reply.StartsWith(wanted, StringComparison.Ordinal) ? 1 : 0;
                }
            }
        }

        return matches;
    }

    private long ReadStatus(string field)
    {
        var line = File.ReadLines($"/proc/{_processId}/status").First(line => line.StartsWith(field, StringComparison.Ordinal));
        return 1024 * long.Parse(line[field.Length..^2], CultureInfo.InvariantCulture);
    }
}
