using System.Diagnostics;
using System.Net.Sockets;
using System.Text;

namespace CacheGrid.Benchmarks.Resp;

/// <summary>
/// What redis-benchmark cannot send: gets and sets mixed, skewed names, names in many apps, and memcached's protocol.
/// One thread keeps a pipeline in flight on every connection. It costs less than the servers do because it parses nothing:
/// it counts a byte that each reply has once, and the bytes that only values have.
/// </summary>
/// <param name="Names">How many names there are.</param>
internal sealed record MixedLoad(int Names)
{
    private const int ValueBytes = 100;
    private const int Digits = 8;
    private const int AppDigits = 3;
    private const byte ValueByte = (byte)'#';

    public int Connections { get; init; } = 50;

    public int Pipeline { get; init; } = 32;

    public double SetShare { get; init; }

    /// <summary>A name's rank is uniform raised to this power: 1 is uniform, and 3 is close to Zipf 0.67.</summary>
    public int Skew { get; init; } = 1;

    /// <summary>Names start with <c>a000/</c>, <c>a001/</c> and so on.</summary>
    public int Apps { get; init; } = 1;

    /// <summary>Stores the first <paramref name="count"/> names.</summary>
    public void Fill(Contender server, int count)
    {
        var next = 0;
        (this with { SetShare = 1, Connections = 4, Pipeline = 100 }).Run(server, count, new Random(0), () => next++ % count);
    }

    public Sample Run(Contender server, int requests, int seed)
    {
        var random = new Random(seed);
        return Run(server, requests, random, () =>
        {
            var (uniform, rank) = (random.NextDouble(), (double)Names);
            for (var power = 0; power < Skew; power++)
            {
                rank *= uniform;
            }

            return (int)rank;
        });
    }

    private static void WriteDigits(Span<byte> digits, int number)
    {
        for (var place = digits.Length - 1; place >= 0; place--, number /= 10)
        {
            digits[place] = (byte)('0' + (number % 10));
        }
    }

    private static Socket Connect(Contender server)
    {
        var socket = new Socket(server.EndPoint.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
        (socket.NoDelay, socket.ReceiveTimeout) = (true, 20_000);
        socket.Connect(server.EndPoint);
        return socket;
    }

    private Sample Run(Contender server, int requests, Random random, Func<int> nextName)
    {
        var (name, value) = ($"a{0:D3}/{0:D8}", new string((char)ValueByte, ValueBytes));
        var get = Encoding.ASCII.GetBytes(server.SpeaksMemcached ? $"get {name}\r\n" : $"*2\r\n$3\r\nGET\r\n${name.Length}\r\n{name}\r\n");
        var set = Encoding.ASCII.GetBytes(server.SpeaksMemcached
            ? $"set {name} 0 0 {ValueBytes}\r\n{value}\r\n"
            : $"*3\r\n$3\r\nSET\r\n${name.Length}\r\n{name}\r\n${ValueBytes}\r\n{value}\r\n");
        var slash = Array.IndexOf(get, (byte)'/');
        var sockets = Enumerable.Range(0, Connections).Select(_ => Connect(server)).ToArray();
        var (buffer, sentAt, latencies) = (new byte[256 << 10], new long[Connections], new List<double>());
        var pipelines = (requests + Pipeline - 1) / Pipeline;
        long gets = 0, valueBytes = 0;

        var (cpuBefore, started) = (server.ProcessorTime, Stopwatch.GetTimestamp());
        for (var turn = 0; turn < pipelines + Connections; turn++)
        {
            var connection = turn % Connections;
            if (turn >= Connections)
            {
                valueBytes += ReadReplies(sockets[connection], buffer, server);
                latencies.Add(Stopwatch.GetElapsedTime(sentAt[connection]).TotalMilliseconds);
            }

            if (turn < pipelines)
            {
                var length = WritePipeline();
                sentAt[connection] = Stopwatch.GetTimestamp();
                sockets[connection].Send(buffer.AsSpan(0, length));
            }
        }

        var (elapsed, cpu, sent) = (Stopwatch.GetElapsedTime(started), server.ProcessorTime - cpuBefore, pipelines * Pipeline);
        Array.ForEach(sockets, socket => socket.Dispose());
        latencies.Sort();
        double? hitRatio = gets == 0 ? null : (double)valueBytes / ValueBytes / gets;
        return new Sample(sent / elapsed.TotalSeconds, latencies[latencies.Count * 99 / 100], cpu.TotalMicroseconds / sent, hitRatio);

        int WritePipeline()
        {
            var length = 0;
            for (var index = 0; index < Pipeline; index++)
            {
                var (template, number) = (SetShare > 0 && random.NextDouble() < SetShare ? set : get, nextName());
                template.CopyTo(buffer.AsSpan(length));
                WriteDigits(buffer.AsSpan(length + slash - AppDigits, AppDigits), number % Apps);
                WriteDigits(buffer.AsSpan(length + slash + 1, Digits), number);
                length += template.Length;
                gets += template == get ? 1 : 0;
            }

            return length;
        }
    }

    /// <summary>Returns how many bytes of values came. The end of the last reply may be left for the next call.</summary>
    private int ReadReplies(Socket socket, byte[] buffer, Contender server)
    {
        var valueBytes = 0;
        for (var replies = 0; replies < Pipeline;)
        {
            var received = buffer.AsSpan(0, socket.Receive(buffer));
            if (received.IsEmpty || received.IndexOf("ERR"u8) >= 0)
            {
                var reply = Encoding.ASCII.GetString(received);
                throw new InvalidOperationException($"{server.Name} closed the connection or refused a request: {reply}");
            }

            // memcached ends a reply with END or STORED.
            replies += server.SpeaksMemcached ? received.Count((byte)'D') : received.Count((byte)'$') + received.Count((byte)'+');
            valueBytes += received.Count(ValueByte);
        }

        return valueBytes;
    }
}
