using System.Buffers;
using System.Buffers.Binary;
using System.Collections.Frozen;
using System.IO.Pipelines;
using System.Net;
using System.Security.Authentication;
using CacheGrid.Site.Access;
using Orleans.Serialization.Buffers;
using Orleans.Serialization.Codecs;

namespace CacheGrid.Site.Ports;

/// <summary>
/// Reads the head of each message on a connection that is not an administrator's, before Orleans does, and ends the
/// connection at the first one that its token does not cover. A call filter would come too late: by then the gateway
/// has activated the grain, or has dialled whatever address a message for a system target names.
/// </summary>
/// <remarks>
/// Orleans sends a preamble (a 32-bit length and bytes), then messages: the lengths of header and body, the header,
/// the body. A header starts with flags, an id, the sending and target grains, and the sending and target silos.
/// </remarks>
internal sealed class MessageGuard(FrozenDictionary<string, OpenToAttribute> openGrains, TokenRole role, long key, IPEndPoint gateway)
{
    private const int MaxHeaderBytes = 4096;
    private const uint HasCacheInvalidations = 0x80;
    private const uint DirectionMask = 0xF0000;
    private const uint Response = 0x20000;

    /// <summary>Tells a starting client which grain classes exist.</summary>
    private static readonly GrainType Manifest = GrainType.Create("sys.svc.manifest");

    private readonly IdSpan _key = GrainIdKeyExtensions.CreateIntegerKey(key);
    private bool _hadPreamble;
    private GrainId _lastAllowed;

    /// <summary>What marks the client inside each silo, whose replies another must not receive or cause.</summary>
    private static ReadOnlySpan<byte> Hosted => "hosted-"u8;

    /// <summary>Copies until the connection ends.</summary>
    /// <returns>What was wrong, if the guard ended it.</returns>
    public async Task<string?> ForwardAsync(PipeReader from, PipeWriter to)
    {
        try
        {
            // Bytes of the current message that have passed the check and not yet arrived.
            long cleared = 0;
            for (var open = true; open;)
            {
                var result = await from.ReadAsync();
                var buffer = result.Buffer;
                while (!buffer.IsEmpty && (cleared > 0 || (cleared = Clear(buffer)) > 0))
                {
                    var part = buffer.Slice(0, Math.Min(cleared, buffer.Length));
                    foreach (var segment in part)
                    {
                        to.Write(segment.Span);
                    }

                    cleared -= part.Length;
                    buffer = buffer.Slice(part.End);
                }

                from.AdvanceTo(buffer.Start, buffer.End);
                open = !(await to.FlushAsync()).IsCompleted && !result.IsCompleted && !result.IsCanceled;
            }

            return null;
        }
        catch (UnauthorizedAccessException offence)
        {
            return offence.Message;
        }
        catch (Exception failure) when (PortEntrance.HasEnded(failure) || failure is OperationCanceledException or AuthenticationException)
        {
            return null;
        }
        finally
        {
            await to.CompleteAsync();
            await from.CompleteAsync();
        }
    }

    /// <summary>The length of the message that starts the buffer, or 0 if too little of it has arrived to judge it.</summary>
    private long Clear(ReadOnlySequence<byte> buffer)
    {
        Span<byte> lengths = stackalloc byte[_hadPreamble ? 8 : 4];
        if (buffer.Length < lengths.Length)
        {
            return 0;
        }

        buffer.Slice(0, lengths.Length).CopyTo(lengths);
        var headerLength = BinaryPrimitives.ReadUInt32LittleEndian(lengths);
        if (headerLength > MaxHeaderBytes)
        {
            throw new UnauthorizedAccessException("a message with an oversized header");
        }

        if (buffer.Length < lengths.Length + headerLength)
        {
            return 0;
        }

        Span<byte> header = stackalloc byte[(int)headerLength];
        buffer.Slice(lengths.Length, headerLength).CopyTo(header);
        if ((_hadPreamble ? FindOffence(header) : FindOffenceInPreamble(header)) is { } offence)
        {
            throw new UnauthorizedAccessException(offence);
        }

        var bodyLength = _hadPreamble ? BinaryPrimitives.ReadUInt32LittleEndian(lengths[4..]) : 0;
        _hadPreamble = true;
        return lengths.Length + headerLength + bodyLength;
    }

    private static string? FindOffenceInPreamble(ReadOnlySpan<byte> preamble) =>
        preamble.IndexOf(Hosted) >= 0 ? "a node's own identity" : null;

    private string? FindOffence(ReadOnlySpan<byte> header)
    {
        try
        {
            var reader = Reader.Create(header, session: null!);
            var flags = reader.ReadUInt32();
            reader.Skip(sizeof(long));
            var sender = ReadGrainId(ref reader);
            var target = ReadGrainId(ref reader);
            if (!sender.IsClient() || sender.Key.AsSpan().StartsWith(Hosted) || (flags & HasCacheInvalidations) != 0)
            {
                return "a message in a node's name";
            }

            if ((flags & DirectionMask) == Response)
            {
                // Only links are called back, and only by the node itself.
                return role == TokenRole.Link && !target.IsSystemTarget() ? null : "a reply to no call";
            }

            if (target.Type == Manifest)
            {
                _ = ReadSilo(ref reader);
                return gateway.Equals(ReadSilo(ref reader)) ? null : "a message for another address";
            }

            if (target != _lastAllowed || _lastAllowed.IsDefault)
            {
                var type = target.Type.ToString() ?? "";
                if (openGrains.GetValueOrDefault(type) is not { } access || (access.KeyedByConnection && target.Key != _key))
                {
                    return $"a call to the grain type {Uri.EscapeDataString(type)} that is not open to it";
                }

                _lastAllowed = target;
            }

            return null;
        }
        catch (Exception failure) when (failure is not OutOfMemoryException)
        {
            return "a malformed message";
        }
    }

    private static GrainId ReadGrainId(ref Reader<SpanReaderInput> reader) =>
        new(new GrainType(IdSpanCodec.ReadRaw(ref reader)), IdSpanCodec.ReadRaw(ref reader));

    private static IPEndPoint? ReadSilo(ref Reader<SpanReaderInput> reader)
    {
        if (reader.ReadVarUInt32() is not (> 0 and var length))
        {
            return null;
        }

        // A hash, the address, the port and the generation.
        var silo = Reader.Create(reader.ReadBytes(length), session: null!);
        silo.Skip(sizeof(int));
        return new IPEndPoint(IPAddressCodec.ReadRaw(ref silo), (int)silo.ReadVarUInt32());
    }
}
