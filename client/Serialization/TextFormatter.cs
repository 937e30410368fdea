using MessagePack;
using MessagePack.Formatters;

namespace CacheGrid.Client.Serialization;

/// <summary>Stores a value as the text that it can be parsed from. One that has no text is its type's default.</summary>
internal sealed class TextFormatter<T>(Func<T, string?> write, Func<string, T> parse) : IMessagePackFormatter<T>
{
    public void Serialize(ref MessagePackWriter writer, T value, MessagePackSerializerOptions options) =>
        writer.Write(value is null ? null : write(value));

    public T Deserialize(ref MessagePackReader reader, MessagePackSerializerOptions options) =>
        reader.ReadString() is { } text ? parse(text) : default!;
}
