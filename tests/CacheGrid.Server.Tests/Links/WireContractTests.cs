using System.Reflection;
using CacheGrid.Contracts;
using CacheGrid.Grid;
using CacheGrid.Node;
using CacheGrid.Site;
using CacheGrid.Training;

namespace CacheGrid.Server.Tests.Links;

/// <summary>What nodes, sites and clients of different releases must agree on: aliases, field numbers and the numbers of enums.</summary>
public sealed class WireContractTests
{
    private static readonly Type[] Types =
    [
        .. new[] { typeof(Operation), typeof(NodeHandle), typeof(PeerGrain), typeof(GridCache), typeof(Trainer) }
            .SelectMany(type => type.Assembly.GetTypes())
            .Where(type => type.Namespace?.StartsWith("CacheGrid", StringComparison.Ordinal) == true),
    ];

    private static IEnumerable<Type> Messages => Types.Where(type => type.IsDefined(typeof(GenerateSerializerAttribute), inherit: false));

    private static IEnumerable<Type> Interfaces => Types.Where(type => type.IsInterface && type.IsAssignableTo(typeof(IAddressable)));

    private static IEnumerable<Type> Grains =>
        Types.Where(type => type is { IsClass: true, IsAbstract: false } && type.IsAssignableTo(typeof(IGrain)));

    [Fact]
    public void Nothing_on_the_wire_goes_by_its_name_in_the_code()
    {
        MemberInfo[] named = [.. Messages, .. Interfaces, .. Interfaces.SelectMany(type => type.GetMethods())];
        var stored = Messages.SelectMany(type =>
            type.GetProperties().Where(property => property.CanWrite && property.DeclaringType == type));

        Assert.DoesNotContain(named, member => AliasOf(member) is null);
        Assert.DoesNotContain(stored, property => !property.IsDefined(typeof(IdAttribute)));
        Assert.DoesNotContain(Grains, type => !type.IsDefined(typeof(GrainTypeAttribute)));
    }

    [Fact]
    public void All_that_the_first_release_sends_is_still_there()
    {
        var released = File.ReadAllLines(Path.Combine(AppContext.BaseDirectory, "Samples", "wire-v1.txt"));

        Assert.Empty(released.Except(Describe()));
    }

    private static IEnumerable<string> Describe() =>
    [
        .. Grains.Select(type => $"grain {type.GetCustomAttribute<GrainTypeAttribute>()!.GetGrainType(null!, type)}"),
        .. Interfaces.SelectMany(type => type.GetMethods()).SelectMany(Signatures),
        .. Messages.Select(Spell),
        .. Messages.Where(type => type.IsEnum).SelectMany(type => Enum.GetValues(type).Cast<Enum>(), (type, value) =>
            $"{Spell(type)} {value:D} {value}"),
        .. Messages.SelectMany(type => type.GetProperties().Where(property => property.IsDefined(typeof(IdAttribute))), (type, property) =>
            $"{Spell(type)} {property.GetCustomAttribute<IdAttribute>()!.Id} {property.Name} {Spell(property.PropertyType)}"),
    ];

    // Parameters travel as numbered fields, so a method may gain some at its end. An older caller leaves them at their defaults.
    private static IEnumerable<string> Signatures(MethodInfo method)
    {
        var parameters = method.GetParameters().Select(parameter => Spell(parameter.ParameterType)).ToArray();
        var lists = Enumerable.Range(0, parameters.Length + 1).Select(count => string.Join(", ", parameters[..count]));
        return lists.Select(list => $"{Spell(method.DeclaringType!)} {AliasOf(method)}({list}) {Spell(method.ReturnType)}");
    }

    private static string? AliasOf(MemberInfo member) => member.GetCustomAttribute<AliasAttribute>(inherit: false)?.Alias;

    private static string Spell(Type type) => type.IsArray ? $"{Spell(type.GetElementType()!)}[]"
        : type.IsGenericType ? $"{type.Name.Split('`')[0]}<{string.Join(", ", type.GenericTypeArguments.Select(Spell))}>"
        : AliasOf(type) ?? type.Name;
}
