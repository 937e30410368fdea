using MessagePack;
using MessagePack.Formatters;

namespace CacheGrid.Client.Serialization;

/// <summary>The library bounds depth only when it reads. Writing a value that holds itself would end the process.</summary>
internal sealed class DepthGuard<T>(IMessagePackFormatter<T> inner) : IMessagePackFormatter<T>
{
    public void Serialize(ref MessagePackWriter writer, T value, MessagePackSerializerOptions options)
    {
        try
        {
            if (++Nesting.Depth > options.Security.MaximumObjectGraphDepth)
            {
                var limit = options.Security.MaximumObjectGraphDepth;
                throw new NotSupportedException($"It has a cycle, or is nested more than {limit} deep, at a {typeof(T).Name}.");
            }

            inner.Serialize(ref writer, value, options);
        }
        finally
        {
            Nesting.Depth--;
        }
    }

    public T Deserialize(ref MessagePackReader reader, MessagePackSerializerOptions options) => inner.Deserialize(ref reader, options);
}

file static class Nesting
{
    [field: ThreadStatic]
    public static int Depth { get; set; }
}
