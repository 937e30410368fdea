using System.Buffers;
using CacheGrid.Client.Serialization;
using MessagePack;

namespace CacheGrid.Client;

/// <summary>
/// The default serializer. Types need no attributes, and stored bytes are treated as untrusted. Each value is read back and compared
/// before it is stored. It is kept as plain MessagePack if that returns it unchanged, else in the exact form, and else refused.
/// </summary>
internal sealed class MessagePackValues : ICacheGridSerializer
{
    /// <summary>The one byte that MessagePack never uses, and the version of the exact form.</summary>
    private static ReadOnlySpan<byte> ExactMark => [0xC1, 1];

    public void Serialize<T>(T value, IBufferWriter<byte> destination)
    {
        var buffer = new ArrayBufferWriter<byte>();
        if (!ReturnsPlain(value, buffer))
        {
            buffer.ResetWrittenCount();
            buffer.Write(ExactMark);
            MessagePackSerializer.Serialize(buffer, value, Formatters.Exact);
            if (ChangeOf(value, buffer) is { } change)
            {
                throw new NotSupportedException($"It would not come back equal: value{change}.");
            }
        }

        destination.Write(buffer.WrittenSpan);
    }

    public T Deserialize<T>(ReadOnlyMemory<byte> source)
    {
        var isExact = source.Span.StartsWith(ExactMark);
        var bytes = isExact ? source[ExactMark.Length..] : source;

        // Nearly any text starts with a valid number, so only the length tells the two apart.
        var value = MessagePackSerializer.Deserialize<T>(bytes, isExact ? Formatters.Exact : Formatters.Plain, out var read);
        return read == bytes.Length
            ? value
            : throw new InvalidDataException($"{bytes.Length - read} bytes follow the MessagePack value.");
    }

    private bool ReturnsPlain<T>(T value, ArrayBufferWriter<byte> buffer)
    {
        try
        {
            MessagePackSerializer.Serialize(buffer, value, Formatters.Plain);
            return ChangeOf(value, buffer) is null;
        }
        catch (Exception failure) when (failure is not OutOfMemoryException)
        {
            return false;
        }
    }

    private string? ChangeOf<T>(T value, ArrayBufferWriter<byte> buffer) => TypeShape.Of(typeof(T)).Kind == TypeKind.Lossless
        ? null
        : Difference.Between(value, Deserialize<T>(buffer.WrittenMemory), typeof(T));
}
