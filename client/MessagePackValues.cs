using System.Buffers;
using MessagePack;
using MessagePack.Resolvers;

namespace CacheGrid.Client;

/// <summary>The default serializer. Types need no attributes, and stored bytes are treated as untrusted.</summary>
internal sealed class MessagePackValues : ICacheGridSerializer
{
    private static readonly MessagePackSerializerOptions Options =
        ContractlessStandardResolverAllowPrivate.Options.WithSecurity(MessagePackSecurity.UntrustedData);

    public void Serialize<T>(T value, IBufferWriter<byte> destination) => MessagePackSerializer.Serialize(destination, value, Options);

    public T Deserialize<T>(ReadOnlyMemory<byte> source)
    {
        // Nearly any text starts with a valid number, so only the length tells the two apart.
        var value = MessagePackSerializer.Deserialize<T>(source, Options, out var read);
        return read == source.Length
            ? value
            : throw new InvalidDataException($"{source.Length - read} bytes follow the MessagePack value.");
    }
}
