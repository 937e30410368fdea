using System.Collections;
using System.Collections.Concurrent;
using System.Reflection;
using System.Runtime.InteropServices;
using System.Runtime.Serialization;
using MessagePack;

namespace CacheGrid.Client.Serialization;

internal enum TypeKind
{
    /// <summary>Numbers and the like, and arrays and lists of them. MessagePack returns each value as it was.</summary>
    Lossless,

    /// <summary>An application's class, struct or interface. Its fields are its whole state.</summary>
    Own,

    /// <summary>Its attributes say what is stored.</summary>
    Annotated,

    /// <summary>One of .NET's collections, or a class derived from one.</summary>
    Collection,

    /// <summary>Any other type of .NET's.</summary>
    Builtin,

    /// <summary>Code, work under way, or a handle, none of which means anything in another process.</summary>
    Live,
}

/// <summary>What the serializer needs to know of a type, worked out once.</summary>
internal sealed class TypeShape
{
    private const BindingFlags Declared = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;

    private static readonly ConcurrentDictionary<Type, TypeShape> Known = new();

    private static readonly Type[] LiveTypes =
    [
        typeof(Delegate), typeof(Task), typeof(Stream), typeof(SafeHandle), typeof(WaitHandle), typeof(Thread),
        typeof(CancellationTokenSource), typeof(nint), typeof(nuint),
    ];

    private TypeShape(Type type)
    {
        Kind = KindOf(type);
        Fields = Kind == TypeKind.Lossless ? [] : FieldsOf(type, Kind);
        var contracts = type.GetInterfaces().Where(contract => contract.IsGenericType).ToLookup(item => item.GetGenericTypeDefinition());
        ItemType = contracts[typeof(IEnumerable<>)].FirstOrDefault()?.GenericTypeArguments[0] ?? typeof(object);
        IsUnordered = type.IsAssignableTo(typeof(IDictionary)) || contracts.Contains(typeof(ISet<>)) || type.Name == "ConcurrentBag`1";
        HasOwnEquals = type.GetMethod(nameof(Equals), [typeof(object)])?.DeclaringType is { } owner
            && owner != typeof(object)
            && owner != typeof(ValueType);
        Comparer = Kind == TypeKind.Collection ? type.GetProperty("Comparer") ?? type.GetProperty("KeyComparer") : null;
    }

    public TypeKind Kind { get; }

    /// <summary>Those that hold its state, each under a name of its own. A property's hidden field has the property's name.</summary>
    public (string Name, FieldInfo Field)[] Fields { get; }

    public Type ItemType { get; }

    /// <summary>Whether equal collections may list their items in different orders.</summary>
    public bool IsUnordered { get; }

    public bool HasOwnEquals { get; }

    /// <summary>What a collection compares its keys by.</summary>
    public PropertyInfo? Comparer { get; }

    public static TypeShape Of(Type type) => Known.GetOrAdd(type, static type => new TypeShape(type));

    public static bool IsBuiltin(Type type) => type.IsArray || type.Namespace?.Split('.')[0] == nameof(System);

    private static IEnumerable<Type> Lineage(Type? type)
    {
        for (; type is not null && type != typeof(object) && type != typeof(ValueType); type = type.BaseType)
        {
            yield return type;
        }
    }

    private static TypeKind KindOf(Type type) => type switch
    {
        _ when type.IsPointer || Array.Exists(LiveTypes, type.IsAssignableTo) => TypeKind.Live,
        _ when IsLossless(type) => TypeKind.Lossless,
        _ when !IsBuiltin(type) && HasAny(type, nameof(MessagePackObjectAttribute), nameof(MessagePackFormatterAttribute),
            nameof(UnionAttribute), nameof(DataContractAttribute)) => TypeKind.Annotated,
        _ when type != typeof(object) && !Lineage(type).Any(IsBuiltin) => TypeKind.Own,
        _ => type != typeof(string) && type.IsAssignableTo(typeof(IEnumerable)) ? TypeKind.Collection : TypeKind.Builtin,
    };

    private static bool IsLossless(Type type) =>
        type.IsSZArray ? IsScalar(type.GetElementType()!)
        : type.IsGenericType && type.GetGenericTypeDefinition() == typeof(List<>) ? IsScalar(type.GenericTypeArguments[0])
        : IsScalar(type);

    private static bool IsScalar(Type type) => (type.IsPrimitive && !LiveTypes.Contains(type)) || type.IsEnum
        || type == typeof(decimal) || type == typeof(Guid) || type == typeof(TimeSpan) || type == typeof(DateOnly);

    private static (string, FieldInfo)[] FieldsOf(Type type, TypeKind kind)
    {
        Dictionary<string, FieldInfo> fields = [];
        foreach (var owner in Lineage(type).Where(owner => kind != TypeKind.Collection || !IsBuiltin(owner)))
        {
            foreach (var field in owner.GetFields(Declared))
            {
                var name = field.Name.StartsWith('<') ? field.Name[1..field.Name.IndexOf('>')] : field.Name;
                MemberInfo member = Array.Find(owner.GetProperties(Declared), property => property.Name == name) ?? (MemberInfo)field;
                var isIgnored = HasAny(member, nameof(IgnoreMemberAttribute), nameof(IgnoreDataMemberAttribute))
                    || field.IsDefined(typeof(NonSerializedAttribute))
                    || owner.GetEvent(name, Declared) is not null
                    || (kind == TypeKind.Annotated && !HasAny(member, nameof(KeyAttribute), nameof(DataMemberAttribute)));
                while (!isIgnored && !fields.TryAdd(name, field))
                {
                    name = "base." + name;
                }
            }
        }

        return [.. fields.Select(field => (field.Key, field.Value))];
    }

    private static bool HasAny(MemberInfo member, params string[] attributes) =>
        member.CustomAttributes.Any(attribute => attributes.Contains(attribute.AttributeType.Name));
}
