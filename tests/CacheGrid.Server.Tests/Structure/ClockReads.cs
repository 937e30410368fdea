using Mono.Cecil;
using Mono.Cecil.Cil;

namespace CacheGrid.Server.Tests.Structure;

/// <summary>Finds the lines that read or wait on the system's clock, which a simulator cannot replace.</summary>
internal static class ClockReads
{
    public static List<string> In(IEnumerable<TypeDefinition> types) =>
    [
        .. types
            .GroupBy(Product.Outermost, (_, nested) => nested.SelectMany(Calls).ToList())
            .SelectMany(Reads)
            .DistinctBy(read => read.Line)
            .Select(read => $"{read.Line}: {read.Target.DeclaringType.Name}.{read.Target.Name}")
            .Order(StringComparer.Ordinal),
    ];

    private static IEnumerable<(string Line, MethodReference Target)> Reads(List<Call> callsOfOneType)
    {
        // CancelAfter follows the clock that its source was made with.
        var sourcesHaveClock = callsOfOneType.Select(call => call.Target)
            .Any(target => target.DeclaringType.Name == nameof(CancellationTokenSource) && Takes(target, nameof(TimeProvider)));
        return callsOfOneType
            .Where(call => UsesSystemClock(call.Target, sourcesHaveClock))
            .Select(call => (call.Line(), call.Target));
    }

    private static bool UsesSystemClock(MethodReference target, bool sourcesHaveClock)
    {
        if (!target.DeclaringType.Namespace.StartsWith("System", StringComparison.Ordinal) || Takes(target, nameof(TimeProvider)))
        {
            return false;
        }

        return (target.DeclaringType.Name, target.Name) switch
        {
            ("DateTime" or "DateTimeOffset", "get_UtcNow" or "get_Now" or "get_Today") => true,
            ("Environment", "get_TickCount" or "get_TickCount64") => true,
            ("TimeProvider", "get_System") => true,
            ("Stopwatch", _) => true,
            ("Task", "Delay") or ("Timer" or "PeriodicTimer", ".ctor") => true,
            ("CancellationTokenSource", "CancelAfter") => !sourcesHaveClock,
            ("CancellationTokenSource", ".ctor") or (_, "WaitAsync") => Takes(target, nameof(TimeSpan)) || Takes(target, nameof(Int32)),
            _ => false,
        };
    }

    private static bool Takes(MethodReference method, string type) =>
        method.Parameters.Any(parameter => parameter.ParameterType.Name == type);

    private static IEnumerable<Call> Calls(TypeDefinition type) =>
        from method in type.Methods
        where method.HasBody
        from instruction in method.Body.Instructions
        where instruction.Operand is MethodReference
        select new Call(method, instruction);

    private sealed record Call(MethodDefinition Caller, Instruction Instruction)
    {
        public MethodReference Target => (MethodReference)Instruction.Operand;

        public string Line()
        {
            var statement = Caller.DebugInformation.SequencePoints
                .LastOrDefault(point => !point.IsHidden && point.Offset <= Instruction.Offset);
            return statement is null ? Caller.FullName : $"{Product.Relative(statement.Document.Url)}:{statement.StartLine}";
        }
    }
}
