using System.Reflection;
using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Nodes;
using MessagePack;
using MessagePack.Formatters;

namespace CacheGrid.Client.Serialization;

/// <summary>
/// In the exact form, an object is a pair: the name of its class, or nil if that is the declared one, and its fields by name.
/// Stored bytes are untrusted, so they can name only a subclass from the declared type's own assembly, or for <see cref="object"/>
/// one of a few of .NET's types.
/// </summary>
internal sealed class ObjectFormatter<T> : IMessagePackFormatter<T>
{
    private readonly Lazy<Dictionary<string, Type>> _subtypes = new(() => SubtypesOf(typeof(T)).ToDictionary(type => type.ToString()));

    public void Serialize(ref MessagePackWriter writer, T value, MessagePackSerializerOptions options)
    {
        if (value is null)
        {
            writer.WriteNil();
            return;
        }

        var type = value.GetType();
        var name = type == typeof(T) ? null : type.ToString();
        if (name is not null && _subtypes.Value.GetValueOrDefault(name) != type)
        {
            throw new NotSupportedException($"A {type.Name} that is declared as {typeof(T).Name} cannot come back. Declare it as itself.");
        }

        writer.WriteArrayHeader(2);
        writer.Write(name);
        if (name is not null)
        {
            AnyFormatter.Of(type).Write(ref writer, value, options);
            return;
        }

        var fields = TypeShape.Of(type).Fields;
        writer.WriteMapHeader(fields.Length);
        foreach (var (key, field) in fields)
        {
            writer.Write(key);
            AnyFormatter.Of(field.FieldType).Write(ref writer, field.GetValue(value), options);
        }
    }

    public T Deserialize(ref MessagePackReader reader, MessagePackSerializerOptions options)
    {
        if (reader.TryReadNil())
        {
            return default!;
        }

        var name = reader.ReadArrayHeader() == 2 ? reader.ReadString() : throw new InvalidDataException("An object lacks its class.");
        options.Security.DepthStep(ref reader);
        var value = name is null ? ReadFields(ref reader, options) : AnyFormatter.Of(Subtype(name)).Read(ref reader, options);
        reader.Depth--;
        return (T)value!;
    }

    private static IEnumerable<Type> SubtypesOf(Type declared) => declared != typeof(object)
        ? TypesOf(declared.Assembly).Where(type => type.IsAssignableTo(declared) && !type.IsAbstract && !type.ContainsGenericParameters)
        :
        [
            typeof(bool), typeof(char), typeof(sbyte), typeof(byte), typeof(short), typeof(ushort), typeof(int), typeof(uint), typeof(long),
            typeof(ulong), typeof(float), typeof(double), typeof(decimal), typeof(string), typeof(Guid), typeof(Uri), typeof(DateTime),
            typeof(DateTimeOffset), typeof(DateOnly), typeof(TimeOnly), typeof(TimeSpan), typeof(JsonElement), typeof(JsonObject),
            typeof(JsonArray), typeof(byte[]), typeof(int[]), typeof(string[]), typeof(object[]), typeof(List<int>), typeof(List<string>),
            typeof(List<object>), typeof(Dictionary<string, string>), typeof(Dictionary<string, object>),
        ];

    private static IEnumerable<Type> TypesOf(Assembly assembly)
    {
        try
        {
            return assembly.GetTypes();
        }
        catch (ReflectionTypeLoadException partly)
        {
            return partly.Types.OfType<Type>();
        }
    }

    // A constructor without parameters gives its defaults to the fields that are not stored.
    private static object ReadFields(ref MessagePackReader reader, MessagePackSerializerOptions options)
    {
        var constructor = typeof(T).GetConstructor(BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic, []);
        var value = constructor?.Invoke(null) ?? RuntimeHelpers.GetUninitializedObject(typeof(T));
        var fields = TypeShape.Of(typeof(T)).Fields;
        for (var left = reader.ReadMapHeader(); left > 0; left--)
        {
            var key = reader.ReadString();
            if (Array.Find(fields, field => field.Name == key).Field is { } field)
            {
                field.SetValue(value, AnyFormatter.Of(field.FieldType).Read(ref reader, options));
            }
            else
            {
                reader.Skip();
            }
        }

        return value;
    }

    private Type Subtype(string name) =>
        _subtypes.Value.GetValueOrDefault(name) ?? throw new InvalidDataException($"{name} is no {typeof(T).Name} that may be read.");
}
