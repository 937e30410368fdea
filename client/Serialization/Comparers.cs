using System.Collections;
using MessagePack;

namespace CacheGrid.Client.Serialization;

/// <summary>The comparers of dictionaries and sets, which decide what a lookup finds.</summary>
internal static class Comparers
{
    /// <summary>Those that can be stored, each by its place here.</summary>
    public static readonly StringComparer?[] Storable =
    [
        null, StringComparer.Ordinal, StringComparer.OrdinalIgnoreCase, StringComparer.InvariantCulture,
        StringComparer.InvariantCultureIgnoreCase,
    ];

    /// <summary>Null if the collection compares as its type does by default.</summary>
    public static object? UnusualOf(IEnumerable collection)
    {
        if (TypeShape.Of(collection.GetType()).Comparer is not { } property || property.GetValue(collection) is not { } comparer)
        {
            return null;
        }

        // Ordinal is how strings are equal by default, but not how they are sorted.
        var type = comparer.GetType();
        var isUsual = comparer == StringComparer.Ordinal
            ? property.PropertyType == typeof(IEqualityComparer<string>)
            : type.Assembly == typeof(MessagePackSecurity).Assembly || IsDefault(comparer, property.PropertyType);
        return isUsual ? null : comparer;
    }

    private static bool IsDefault(object comparer, Type contract)
    {
        var family = contract.Name == "IComparer`1" ? typeof(Comparer<>) : typeof(EqualityComparer<>);
        return contract.IsGenericType
            && comparer.Equals(family.MakeGenericType(contract.GenericTypeArguments).GetProperty("Default")!.GetValue(null));
    }
}
