namespace CacheGrid.Client.Values;

/// <summary>
/// What the SDK writes as an entry's content type. Serializers that match members by name read one class as
/// another without complaint, so it records the names of the application's own types.
/// </summary>
internal static class ContentTypes
{
    public const string Text = "text/plain; charset=utf-8";

    private const string Typed = "application/vnd.cachegrid.v1; type=";
    private const int MaxNamesLength = 100;

    /// <summary>It leaves out namespaces and .NET's own types, so a class can move, and a list can be read as an array.</summary>
    public static string Of<T>() => Known<T>.ContentType;

    /// <summary>The recorded names, if the value was serialized from another type than this.</summary>
    public static string? OtherTypeThan<T>(string? contentType)
    {
        var isTyped = contentType is not null && contentType.StartsWith(Typed, StringComparison.Ordinal);
        return isTyped && contentType != Of<T>() && typeof(T) != typeof(object) ? contentType![Typed.Length..] : null;
    }

    private static string Describe(Type type)
    {
        var names = string.Join('+', OwnNames(type));
        return Typed + (names.Length == 0 ? "builtin" : names[..Math.Min(names.Length, MaxNamesLength)]);
    }

    private static IEnumerable<string> OwnNames(Type type)
    {
        var inner = (type.IsArray ? [type.GetElementType()!] : type.GenericTypeArguments).SelectMany(OwnNames);
        var isOwn = !type.IsArray && type.Namespace?.Split('.')[0] != nameof(System);
        return isOwn ? inner.Prepend(Uri.EscapeDataString(type.Name.Split('`')[0])) : inner;
    }

    private static class Known<T>
    {
        public static readonly string ContentType = Describe(typeof(T));
    }
}
