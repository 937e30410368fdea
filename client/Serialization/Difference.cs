using System.Collections;
using System.Net;
using System.Runtime.CompilerServices;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CacheGrid.Client.Serialization;

/// <summary>
/// Compares a value with the copy that was read back, field by field and item by item. A type's own <c>Equals</c> would not do:
/// most compare references, and a <see cref="DateTime"/>'s ignores its kind.
/// </summary>
internal static class Difference
{
    /// <summary>The path to the first difference and what it is, such as <c>.Pets[2] is a Dog…</c>; null if there is none.</summary>
    /// <param name="original">What was put.</param>
    /// <param name="copy">What came back.</param>
    /// <param name="declared">The type that the application knows both by.</param>
    public static string? Between(object? original, object? copy, Type declared)
    {
        if (original == copy)
        {
            return null;
        }

        if (original is null || copy is null)
        {
            return original is null ? " would no longer be null" : " would be null";
        }

        var type = original.GetType();
        if (type != copy.GetType() && original is not (JsonNode or IPAddress))
        {
            // An application that declares one of .NET's collection interfaces cannot tell which class it gets.
            return declared.IsInterface && TypeShape.Of(declared).Kind == TypeKind.Collection
                ? OfItems((IEnumerable)original, (IEnumerable)copy)
                : $" has the type {type.Name}, and would have {copy.GetType().Name}";
        }

        if (IsSameLeaf(original, copy) is { } isSame)
        {
            return isSame ? null : original is string ? " has half a surrogate pair" : " would change";
        }

        // Fields that are never written, and so pass no other bound on depth, may form a cycle.
        RuntimeHelpers.EnsureSufficientExecutionStack();
        var shape = TypeShape.Of(type);
        return shape.Kind switch
        {
            TypeKind.Lossless or TypeKind.Live when original is not IEnumerable => original.Equals(copy) ? null : " would change",
            TypeKind.Lossless => OfItems((IEnumerable)original, (IEnumerable)copy),
            TypeKind.Collection when type.IsValueType && original.Equals(copy) => null,
            TypeKind.Collection => OfItems((IEnumerable)original, (IEnumerable)copy) ?? OfFields(original, copy, shape),
            TypeKind.Builtin when type.IsGenericType => OfWrapper(original, copy, shape),
            TypeKind.Builtin when shape.HasOwnEquals => original.Equals(copy) ? null : " would change",
            _ => OfFields(original, copy, shape),
        };
    }

    private static bool? IsSameLeaf(object original, object copy) => original switch
    {
        string text => text == (string)copy,
        int or long or bool or double or decimal or Guid => original.Equals(copy),
        byte[] bytes when copy is byte[] others => bytes.AsSpan().SequenceEqual(others),
        DateTime time => time == (DateTime)copy && time.Kind == ((DateTime)copy).Kind,
        DateTimeOffset time => time.EqualsExact((DateTimeOffset)copy),
        Uri uri => uri.OriginalString == ((Uri)copy).OriginalString,
        StringBuilder or IPAddress => original.ToString() == copy.ToString(),
        JsonElement or JsonDocument or JsonNode => JsonText.TextOf(original) == JsonText.TextOf(copy),
        _ => null,
    };

    private static string? OfFields(object original, object copy, TypeShape shape)
    {
        foreach (var (name, field) in shape.Fields)
        {
            if (Between(field.GetValue(original), field.GetValue(copy), field.FieldType) is { } change)
            {
                return $".{name}{change}";
            }
        }

        return null;
    }

    private static string? OfWrapper(object original, object copy, TypeShape shape)
    {
        var type = original.GetType();
        var reader = type.Name switch
        {
            "Memory`1" or "ReadOnlyMemory`1" => type.GetMethod("ToArray"),
            "Lazy`1" => type.GetProperty("Value")!.GetMethod,
            _ => null,
        };
        return reader is null
            ? OfFields(original, copy, shape)
            : Between(reader.Invoke(original, null), reader.Invoke(copy, null), reader.ReturnType);
    }

    private static string? OfItems(IEnumerable original, IEnumerable copy)
    {
        var shape = TypeShape.Of(copy.GetType());
        if (!Equals(Comparers.UnusualOf(original), Comparers.UnusualOf(copy)))
        {
            return " would lose its comparer";
        }

        var (items, copies) = (ItemsOf(original), ItemsOf(copy));
        if (items.Length != copies.Length)
        {
            return $" has {items.Length} items, and would have {copies.Length}";
        }

        ILookup<object?, object?>? byKey = null;
        for (var index = 0; index < items.Length; index++)
        {
            var item = items[index];
            if (Between(item, copies[index], shape.ItemType) is not { } change)
            {
                continue;
            }

            byKey ??= copies.Where(_ => shape.IsUnordered).ToLookup(KeyOf);
            var candidates = byKey[KeyOf(item)].Any() || !shape.IsUnordered ? byKey[KeyOf(item)] : copies;
            if (candidates.All(candidate => Between(item, candidate, shape.ItemType) is not null))
            {
                return $"[{index}]{change}";
            }
        }

        return null;
    }

    private static object?[] ItemsOf(IEnumerable items) => items as object?[] ?? [.. items.Cast<object?>()];

    private static object? KeyOf(object? item) =>
        item?.GetType() is { Name: "KeyValuePair`2" or nameof(DictionaryEntry) } pair ? pair.GetProperty("Key")!.GetValue(item) : item;
}
