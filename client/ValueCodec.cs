using System.Buffers;
using CacheGrid.Client.Values;
using CacheGrid.Contracts;

namespace CacheGrid.Client;

/// <summary>Turns values into an entry's bytes and content type, and back.</summary>
internal sealed class ValueCodec(ICacheGridSerializer serializer)
{
    private const int MaxValueBytes = 64 << 20;

    /// <summary>Bytes are copied, because a cancelled call may still be sending them when its caller reuses the buffer.</summary>
    public Operation Encode<T>(in Operation write, T value)
    {
        if (value is null && (typeof(T) == typeof(string) || typeof(T) == typeof(byte[])))
        {
            throw new ArgumentNullException(nameof(value), "A string or byte array is stored as it is, so it cannot be null.");
        }

        var (encoded, contentType) = value switch
        {
            byte[] bytes when typeof(T) == typeof(byte[]) => (bytes.AsSpan().ToArray(), null),
            ReadOnlyMemory<byte> bytes when typeof(T).IsValueType => (bytes.ToArray(), null),
            Memory<byte> bytes when typeof(T).IsValueType => (bytes.ToArray(), null),
            ArraySegment<byte> bytes when typeof(T).IsValueType => (bytes.AsSpan().ToArray(), null),
            string text when typeof(T) == typeof(string) => (Arguments.StrictUtf8.GetBytes(text), ContentTypes.Text),
            _ => (Serialize(value), (string?)ContentTypes.Of<T>()),
        };
        return WithBytes(write, encoded) with { ContentType = contentType };
    }

    public static Operation WithBytes(in Operation write, byte[] value) => value.Length <= MaxValueBytes
        ? write with { Value = value }
        : throw new CacheGridException(
            CacheGridError.TooLarge,
            $"The value is {value.Length} bytes, and the limit is {MaxValueBytes}: 64 MB, and at most a quarter of --memory.");

    public CacheResult<T> Decode<T>(string name, in CacheResult<ReadOnlyMemory<byte>> stored)
    {
        try
        {
            return stored.Found ? stored.With(Decode<T>(stored.Value, stored.ContentType)) : default;
        }
        catch (Exception failure) when (failure is not OutOfMemoryException)
        {
            throw WrongType($"The value of '{name}' cannot be read as {typeof(T)}", failure);
        }
    }

    private static CacheGridException WrongType(string problem, Exception cause) =>
        new(CacheGridError.WrongType, $"{problem}: {cause.GetBaseException().Message}", cause);

    private T Decode<T>(ReadOnlyMemory<byte> bytes, string? contentType)
    {
        if (typeof(T) == typeof(ReadOnlyMemory<byte>))
        {
            return (T)(object)bytes;
        }

        if (typeof(T) == typeof(byte[]))
        {
            return (T)(object)bytes.ToArray();
        }

        if (typeof(T) == typeof(Memory<byte>) || typeof(T) == typeof(ArraySegment<byte>))
        {
            var copy = new ArraySegment<byte>(bytes.ToArray());
            return typeof(T) == typeof(Memory<byte>) ? (T)(object)copy.AsMemory() : (T)(object)copy;
        }

        if (ContentTypes.OtherTypeThan<T>(contentType) is { } other)
        {
            throw new InvalidDataException($"It was stored as {other}.");
        }

        if (typeof(T) == typeof(string))
        {
            return contentType == ContentTypes.Of<T>()
                ? throw new InvalidDataException("It is a serialized value.")
                : (T)(object)Arguments.StrictUtf8.GetString(bytes.Span);
        }

        // Text is often JSON that came by HTTP, which another serializer may read. MessagePack would read the text 7 as 55.
        return contentType == ContentTypes.Text && serializer is MessagePackValues
            ? throw new InvalidDataException("It was stored as a string.")
            : serializer.Deserialize<T>(bytes);
    }

    private byte[] Serialize<T>(T value)
    {
        var buffer = new ArrayBufferWriter<byte>();
        try
        {
            serializer.Serialize(value, buffer);
            return buffer.WrittenSpan.ToArray();
        }
        catch (Exception failure) when (failure is not OutOfMemoryException)
        {
            throw WrongType($"A value of {typeof(T)} cannot be serialized", failure);
        }
    }
}
