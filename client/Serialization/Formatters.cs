using System.Collections.Concurrent;
using System.Net;
using System.Text.Json;
using System.Text.Json.Nodes;
using MessagePack;
using MessagePack.Formatters;
using MessagePack.Resolvers;

namespace CacheGrid.Client.Serialization;

/// <summary>
/// Chooses each type's formatter. The plain form is what any MessagePack reader expects: members by name. The exact form keeps what
/// that loses: every field, the class of an object that is declared as its base, and a collection's comparer.
/// </summary>
internal sealed class Formatters(bool isExact) : IFormatterResolver
{
    private readonly ConcurrentDictionary<Type, object?> _known = new();

    public static MessagePackSerializerOptions Plain { get; } = OptionsOf(isExact: false);

    public static MessagePackSerializerOptions Exact { get; } = OptionsOf(isExact: true);

    public IMessagePackFormatter<T>? GetFormatter<T>() =>
        (IMessagePackFormatter<T>?)_known.GetOrAdd(typeof(T), static (_, self) => self.Create<T>(), this);

    private static MessagePackSerializerOptions OptionsOf(bool isExact) =>
        MessagePackSerializerOptions.Standard.WithResolver(new Formatters(isExact)).WithSecurity(new AnyKeySecurity());

    private IMessagePackFormatter<T> Create<T>()
    {
        var type = typeof(T);
        var kind = TypeShape.Of(type).Kind;
        var formatter = type switch
        {
            _ when kind == TypeKind.Live => throw new NotSupportedException($"A {type.Name} means nothing outside its process."),
            _ when type == typeof(DateTime) => (IMessagePackFormatter<T>)(object)new DateTimeKindFormatter(),
            _ when type == typeof(JsonElement) || type == typeof(JsonDocument) || type.IsAssignableTo(typeof(JsonNode)) =>
                new TextFormatter<T>(value => JsonText.TextOf(value!), text => (T)JsonText.Parse(type, text)),
            _ when type == typeof(IPAddress) => new TextFormatter<T>(value => $"{value}", text => (T)(object)IPAddress.Parse(text)),
            _ when isExact && (kind == TypeKind.Own || type == typeof(object)) => new ObjectFormatter<T>(),
            _ => LibraryFormatter<T>(kind),
        };

        // Only these can close a cycle.
        var isDerivedCollection = kind == TypeKind.Collection && !TypeShape.IsBuiltin(type);
        var mayNest = kind is TypeKind.Own or TypeKind.Annotated || type == typeof(object) || isDerivedCollection;
        return mayNest ? new DepthGuard<T>(formatter) : formatter;
    }

    private IMessagePackFormatter<T> LibraryFormatter<T>(TypeKind kind)
    {
        // The library's own formatters for these go round the resolver.
        var type = typeof(T);
        var formatter = type == typeof(DateTime?) ? (IMessagePackFormatter<T>)(object)new NullableFormatter<DateTime>()
            : type == typeof(DateTime[]) ? (IMessagePackFormatter<T>)(object)new ArrayFormatter<DateTime>()
            : type == typeof(List<DateTime>) ? (IMessagePackFormatter<T>)(object)new ListFormatter<DateTime>()
            : ContractlessStandardResolverAllowPrivate.Instance.GetFormatter<T>()
                ?? throw new NotSupportedException($"There is no way to rebuild a {type.Name}.");
        var hasTextKeys = kind == TypeKind.Collection && type.GenericTypeArguments.FirstOrDefault() == typeof(string);
        return isExact && hasTextKeys ? ComparerFormatter<T>.Around(formatter) : formatter;
    }

    /// <summary>The library refuses to read a key for which it has no hash that resists collisions. Such a key keeps its own.</summary>
    private sealed class AnyKeySecurity() : MessagePackSecurity(UntrustedData)
    {
        private readonly ConcurrentDictionary<Type, bool> _ownHashes = new();

        protected override IEqualityComparer<T> GetHashCollisionResistantEqualityComparer<T>()
        {
            try
            {
                var keepsOwnHash = _ownHashes.ContainsKey(typeof(T));
                return keepsOwnHash ? EqualityComparer<T>.Default : base.GetHashCollisionResistantEqualityComparer<T>();
            }
            catch (TypeAccessException)
            {
                _ownHashes[typeof(T)] = true;
                return EqualityComparer<T>.Default;
            }
        }

        protected override MessagePackSecurity Clone() => new AnyKeySecurity();
    }
}
