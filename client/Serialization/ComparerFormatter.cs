using System.Collections;
using System.Collections.Concurrent;
using MessagePack;
using MessagePack.Formatters;

namespace CacheGrid.Client.Serialization;

/// <summary>In the exact form, a dictionary or set of strings is a pair: its comparer's number, and its items.</summary>
/// <param name="items">Writes the items, and reads them into a collection with the default comparer.</param>
internal sealed class ComparerFormatter<T>(IMessagePackFormatter<T> items) : IMessagePackFormatter<T>
{
    public static IMessagePackFormatter<T> Around(IMessagePackFormatter<T> items)
    {
        Type[] keyed =
        [
            typeof(Dictionary<,>), typeof(IDictionary<,>), typeof(IReadOnlyDictionary<,>), typeof(ConcurrentDictionary<,>),
            typeof(SortedDictionary<,>), typeof(SortedList<,>), typeof(HashSet<>), typeof(ISet<>), typeof(IReadOnlySet<>),
            typeof(SortedSet<>),
        ];
        return keyed.Contains(typeof(T).GetGenericTypeDefinition()) ? new ComparerFormatter<T>(items) : items;
    }

    public void Serialize(ref MessagePackWriter writer, T value, MessagePackSerializerOptions options)
    {
        var comparer = value is null ? null : Comparers.UnusualOf((IEnumerable)value);
        writer.WriteArrayHeader(2);
        writer.Write(Math.Max(0, Array.IndexOf<object?>(Comparers.Storable, comparer)));
        items.Serialize(ref writer, value, options);
    }

    public T Deserialize(ref MessagePackReader reader, MessagePackSerializerOptions options)
    {
        var comparer = reader.ReadArrayHeader() == 2
            ? Comparers.Storable[reader.ReadInt32()]
            : throw new InvalidDataException("A collection lacks its comparer.");
        var value = items.Deserialize(ref reader, options);
        if (comparer is null)
        {
            return value;
        }

        var arguments = typeof(T).GenericTypeArguments;
        var usual = (arguments.Length == 2 ? typeof(Dictionary<,>) : typeof(HashSet<>)).MakeGenericType(arguments);
        return (T)Activator.CreateInstance(typeof(T).IsInterface ? usual : typeof(T), value, comparer)!;
    }
}
