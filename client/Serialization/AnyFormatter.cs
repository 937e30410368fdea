using System.Collections.Concurrent;
using MessagePack;

namespace CacheGrid.Client.Serialization;

/// <summary>
/// Reaches the formatter of a type that is known only at run time. The library's way catches and rethrows at each level, which
/// overflows the stack when a deep value is refused.
/// </summary>
internal abstract class AnyFormatter
{
    private static readonly ConcurrentDictionary<Type, AnyFormatter> Known = new();

    public static AnyFormatter Of(Type type) =>
        Known.GetOrAdd(type, static type => (AnyFormatter)Activator.CreateInstance(typeof(Typed<>).MakeGenericType(type))!);

    public abstract void Write(ref MessagePackWriter writer, object? value, MessagePackSerializerOptions options);

    public abstract object? Read(ref MessagePackReader reader, MessagePackSerializerOptions options);

    private sealed class Typed<T> : AnyFormatter
    {
        // A field that is null needs no formatter, so an unused callback does not keep its object from being stored.
        public override void Write(ref MessagePackWriter writer, object? value, MessagePackSerializerOptions options)
        {
            if (value is null)
            {
                writer.WriteNil();
                return;
            }

            options.Resolver.GetFormatterWithVerify<T>().Serialize(ref writer, (T)value, options);
        }

        public override object? Read(ref MessagePackReader reader, MessagePackSerializerOptions options) =>
            reader.TryReadNil() ? default(T) : options.Resolver.GetFormatterWithVerify<T>().Deserialize(ref reader, options);
    }
}
