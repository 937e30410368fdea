using System.Buffers.Binary;
using System.Text.Json;
using System.Text.Json.Serialization;

namespace CacheGrid.Contracts.Connections;

/// <summary>
/// One message of the exchange that opens a gateway or silo connection, before Orleans reads a byte. On the wire it is
/// the line <c>CACHEGRID</c>, two bytes of length (big-endian), a JSON object and a line feed. Unknown fields are ignored.
/// The line feeds make an HTTP or RESP port that was dialled by mistake answer at once.
/// </summary>
internal sealed record Handshake
{
    /// <summary>The dialler sends the highest version that it speaks, and the node answers with the one to use.</summary>
    public const int CurrentVersion = 1;

    public const string GatewayPort = "gateway";
    public const string SiloPort = "silo";

    private const int MaxBytes = 8192;

    public int Version { get; init; } = CurrentVersion;

    /// <summary>The kind of port that the dialler means to reach.</summary>
    public string? Port { get; init; }

    public string? Token { get; init; }

    /// <summary>On silo ports, where both ends prove that they know the admin token without sending it.</summary>
    public byte[]? Challenge { get; init; }

    public byte[]? Proof { get; init; }

    public string? Site { get; init; }

    public string? ClusterId { get; init; }

    /// <summary>The gateway's advertised address, which an Orleans client must list whatever it really dials.</summary>
    public string? Gateway { get; init; }

    /// <summary>The key of the grains that act with this connection's rights.</summary>
    public long Key { get; init; }

    /// <summary>The name of a <see cref="GatewayFailure"/>, if the node is about to close the connection.</summary>
    public string? Refusal { get; init; }

    public string? Reason { get; init; }

    private static ReadOnlySpan<byte> Magic => "CACHEGRID\r\n"u8;

    public static Handshake Refuse(GatewayFailure failure, string reason) =>
        new() { Refusal = JsonNamingPolicy.CamelCase.ConvertName(failure.ToString()), Reason = reason };

    /// <summary>Reads one message and not a byte more.</summary>
    /// <exception cref="InvalidDataException">The other end speaks something else.</exception>
    /// <exception cref="IOException">It closed the connection.</exception>
    public static async Task<Handshake> ReadAsync(Stream stream, CancellationToken cancellation)
    {
        var head = new byte[Magic.Length + sizeof(ushort)];
        for (var filled = 0; filled < head.Length;)
        {
            var rest = head.AsMemory(filled);
            filled += await stream.ReadAtLeastAsync(rest, 1, throwOnEndOfStream: true, cancellation).ConfigureAwait(false);
            if (!Magic.StartsWith(head.AsSpan(0, Math.Min(filled, Magic.Length))))
            {
                throw new InvalidDataException(head[0] switch
                {
                    (byte)'H' => "it speaks HTTP",
                    (byte)'-' => "it speaks the Redis protocol",
                    _ => "it speaks another protocol",
                });
            }
        }

        var length = BinaryPrimitives.ReadUInt16BigEndian(head.AsSpan(Magic.Length));
        var body = length <= MaxBytes ? new byte[length + 1] : throw new InvalidDataException("its handshake is too long");
        await stream.ReadExactlyAsync(body, cancellation).ConfigureAwait(false);
        try
        {
            return JsonSerializer.Deserialize(body, HandshakeJson.Default.Handshake) ?? throw new JsonException();
        }
        catch (JsonException)
        {
            throw new InvalidDataException("its handshake is malformed");
        }
    }

    public async Task WriteAsync(Stream stream, CancellationToken cancellation)
    {
        var body = JsonSerializer.SerializeToUtf8Bytes(this, HandshakeJson.Default.Handshake);
        if (body.Length > MaxBytes)
        {
            throw new GatewayException(GatewayFailure.Unauthorized, "The token is too long.");
        }

        byte[] frame = [.. Magic, (byte)(body.Length >> 8), (byte)body.Length, .. body, (byte)'\n'];
        await stream.WriteAsync(frame, cancellation).ConfigureAwait(false);
        await stream.FlushAsync(cancellation).ConfigureAwait(false);
    }

    /// <exception cref="GatewayException">This answer is a refusal.</exception>
    public Handshake EnsureAccepted(string peer)
    {
        if (Refusal is not null)
        {
            var failure = Enum.TryParse<GatewayFailure>(Refusal, ignoreCase: true, out var known) ? known : GatewayFailure.Protocol;
            throw new GatewayException(failure, $"{peer} refused the connection: {Reason}");
        }

        return Version is >= 1 and <= CurrentVersion
            ? this
            : throw new GatewayException(
                GatewayFailure.Protocol,
                $"{peer} needs version {Version} of the handshake, and this release speaks up to {CurrentVersion}.");
    }

    /// <summary>Leaves out the token that a record would print.</summary>
    public override string ToString() => nameof(Handshake);
}

[JsonSerializable(typeof(Handshake))]
[JsonSourceGenerationOptions(JsonSerializerDefaults.Web, DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingDefault)]
internal sealed partial class HandshakeJson : JsonSerializerContext;
