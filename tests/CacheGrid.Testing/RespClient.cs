using System.Globalization;
using System.Net;
using System.Net.Sockets;
using System.Text;

namespace CacheGrid.Testing;

/// <summary>
/// A blocking RESP connection with no retries or hidden commands, for one thread.
/// An argument is a <c>byte[]</c>, or anything else as its invariant text in UTF-8.
/// </summary>
internal sealed class RespClient : IDisposable
{
    private readonly Stream stream;
    private readonly BufferedStream input;
    private readonly MemoryStream queued = new();

    /// <param name="timeout">How long a read or write may take before it throws an <see cref="IOException"/>; a minute by default.</param>
    public RespClient(IPEndPoint server, TimeSpan? timeout = null)
        : this(Connect(server, timeout ?? TimeSpan.FromMinutes(1)))
    {
    }

    public RespClient(Stream stream)
    {
        this.stream = stream;
        input = new BufferedStream(stream, 64 * 1024);
    }

    public static byte[] Encode(params object[] command)
    {
        using var bytes = new MemoryStream();
        Encode(bytes, command);
        return bytes.ToArray();
    }

    /// <summary>Sends one command and returns its reply. An error reply is returned, not thrown.</summary>
    public RespReply Call(params object[] command)
    {
        Queue(command);
        return Read();
    }

    /// <summary>Sends all commands in one write, then reads their replies.</summary>
    public RespReply[] Pipeline(IEnumerable<object[]> commands)
    {
        var count = 0;
        foreach (var command in commands)
        {
            Queue(command);
            count++;
        }

        return ReadItems(count);
    }

    /// <summary>Holds a command until the next <see cref="Flush"/> or <see cref="Read"/>.</summary>
    public void Queue(params object[] command) => Encode(queued, command);

    public void Flush()
    {
        if (queued.Length > 0)
        {
            stream.Write(queued.GetBuffer(), 0, (int)queued.Length);
            queued.SetLength(0);
        }
    }

    public void SendRaw(ReadOnlySpan<byte> bytes)
    {
        Flush();
        stream.Write(bytes);
    }

    /// <exception cref="IOException">The server closed the connection or did not answer in time.</exception>
    public RespReply Read()
    {
        Flush();
        var type = (char)ReadByte();
        var line = ReadLine();
        if (type is not ('$' or '=' or '*' or '~' or '%' or '>'))
        {
            return new RespReply(type, type == '_' ? null : line);
        }

        var length = int.Parse(line, CultureInfo.InvariantCulture);
        if (length < 0)
        {
            return new RespReply(type, null);
        }

        if (type is not ('$' or '='))
        {
            return new RespReply(type, null, ReadItems(type == '%' ? length * 2 : length));
        }

        var bytes = new byte[length];
        input.ReadExactly(bytes);
        return ReadLine().Length == 0
            ? new RespReply(type, bytes)
            : throw new InvalidDataException("A bulk string is longer than it says.");
    }

    public void Dispose()
    {
        stream.Dispose();
        queued.Dispose();
    }

    private static NetworkStream Connect(IPEndPoint server, TimeSpan timeout)
    {
        var socket = new Socket(server.AddressFamily, SocketType.Stream, ProtocolType.Tcp)
        {
            NoDelay = true,
            ReceiveTimeout = (int)timeout.TotalMilliseconds,
            SendTimeout = (int)timeout.TotalMilliseconds,
        };
        try
        {
            socket.Connect(server);
            return new NetworkStream(socket, ownsSocket: true);
        }
        catch (SocketException)
        {
            socket.Dispose();
            throw;
        }
    }

    private static void Encode(MemoryStream to, object[] command)
    {
        to.Write(Encoding.ASCII.GetBytes($"*{command.Length}\r\n"));
        foreach (var argument in command)
        {
            var bytes = argument as byte[] ?? Encoding.UTF8.GetBytes(Convert.ToString(argument, CultureInfo.InvariantCulture)!);
            to.Write(Encoding.ASCII.GetBytes($"${bytes.Length}\r\n"));
            to.Write(bytes);
            to.Write("\r\n"u8);
        }
    }

    private RespReply[] ReadItems(int count) => [.. Enumerable.Range(0, count).Select(_ => Read())];

    private byte[] ReadLine()
    {
        var line = new List<byte>();
        for (var next = ReadByte(); next != '\r'; next = ReadByte())
        {
            line.Add(next);
        }

        return ReadByte() == '\n' ? [.. line] : throw new InvalidDataException("A line does not end with CRLF.");
    }

    private byte ReadByte() =>
        input.ReadByte() is >= 0 and var next ? (byte)next : throw new EndOfStreamException("The server closed the connection.");
}
