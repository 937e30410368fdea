using System.Text.RegularExpressions;
using Mono.Cecil;

namespace CacheGrid.Server.Tests.Structure;

/// <summary>One type's use of another.</summary>
internal sealed record TypeUse(string FromNamespace, string From, string ToNamespace, string To);

/// <summary>Finds which of the product's types use which.</summary>
internal static partial class TypeUses
{
    /// <summary>Uses in declarations, attributes and method bodies.</summary>
    public static IEnumerable<TypeUse> InCode(IEnumerable<TypeDefinition> types) =>
        from type in types
        let user = Product.Outermost(type)
        from used in Mentions(type).SelectMany(Parts).Select(Product.Outermost)
        where Product.IsOurs(used)
        select new TypeUse(user.Namespace, user.Name, used.Namespace, used.Name);

    /// <summary>Uses of constants. The compiler copies their values, so only the source shows them.</summary>
    public static IEnumerable<TypeUse> OfConstants(IEnumerable<TypeDefinition> types, string fileName, string source)
    {
        var code = Comment().Replace(source, "");
        var home = NamespaceLine().Match(code).Groups[1].Value;
        var imported = UsingLine().Matches(code).Select(match => match.Groups[1].Value).ToHashSet();
        var members = MemberAccess().Matches(code).Select(match => (match.Groups[1].Value, match.Groups[2].Value)).ToHashSet();
        return from type in types
               let owner = Product.Outermost(type)
               where imported.Contains(owner.Namespace) || home.StartsWith(owner.Namespace + ".", StringComparison.Ordinal)
               where type.Fields.Any(field => field.IsLiteral && members.Contains((type.Name, field.Name)))
               select new TypeUse(home, fileName, owner.Namespace, owner.Name);
    }

    private static IEnumerable<TypeReference?> Mentions(TypeDefinition type) =>
    [
        type.BaseType,
        .. type.Interfaces.Select(implemented => implemented.InterfaceType),
        .. Constraints(type),
        .. Attributes(type),
        .. type.Fields.SelectMany(field => Attributes(field).Append(field.FieldType)),
        .. type.Properties.SelectMany(Attributes),
        .. type.Methods.SelectMany(method => Signature(method).Concat(Constraints(method)).Concat(Attributes(method))),
        .. type.Methods.Where(method => method.HasBody).SelectMany(Body),
    ];

    private static IEnumerable<TypeReference?> Body(MethodDefinition method) =>
    [
        .. method.Body.Variables.Select(variable => variable.VariableType),
        .. method.Body.ExceptionHandlers.Select(handler => handler.CatchType),
        .. method.Body.Instructions.SelectMany(instruction => Operand(instruction.Operand)),
    ];

    private static IEnumerable<TypeReference> Operand(object? operand) => operand switch
    {
        TypeReference type => [type],
        FieldReference field => [field.DeclaringType, field.FieldType],
        GenericInstanceMethod method => [.. Signature(method), .. method.GenericArguments],
        MethodReference method => Signature(method),
        _ => [],
    };

    private static IEnumerable<TypeReference> Signature(MethodReference method) =>
        [method.DeclaringType, method.ReturnType, .. method.Parameters.Select(parameter => parameter.ParameterType)];

    private static IEnumerable<TypeReference> Constraints(IGenericParameterProvider generic) =>
        generic.GenericParameters.SelectMany(parameter => parameter.Constraints).Select(constraint => constraint.ConstraintType);

    private static IEnumerable<TypeReference> Attributes(ICustomAttributeProvider member) =>
        member.CustomAttributes.Select(attribute => attribute.AttributeType);

    // Takes a type such as List<Entry[]> apart.
    private static IEnumerable<TypeReference> Parts(TypeReference? type) => type switch
    {
        null or GenericParameter or FunctionPointerType => [],
        GenericInstanceType generic => [generic.ElementType, .. generic.GenericArguments.SelectMany(Parts)],
        TypeSpecification wrapper => Parts(wrapper.ElementType),
        _ => [type],
    };

    [GeneratedRegex(@"(^|\s)//.*", RegexOptions.Multiline)]
    private static partial Regex Comment();

    [GeneratedRegex(@"^namespace ([\w.]+)", RegexOptions.Multiline)]
    private static partial Regex NamespaceLine();

    [GeneratedRegex(@"^using ([\w.]+);", RegexOptions.Multiline)]
    private static partial Regex UsingLine();

    [GeneratedRegex(@"\b(\w+)\.(?=(\w+))")]
    private static partial Regex MemberAccess();
}
