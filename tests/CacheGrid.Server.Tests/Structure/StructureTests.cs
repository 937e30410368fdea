using System.Diagnostics;
using Mono.Cecil;

namespace CacheGrid.Server.Tests.Structure;

public sealed class StructureTests
{
    private const int MaxColumns = 140;
    private const int MaxClockReads = 10;

    [Fact]
    public void No_namespace_is_part_of_a_cycle()
    {
        var types = TypesOf(Product.Projects(Product.Folders));
        var constants = Product.Sources(Product.Folders)
            .SelectMany(path => TypeUses.OfConstants(types, Path.GetFileName(path), File.ReadAllText(path)));

        var cycles = NamespaceCycles.Describe(TypeUses.InCode(types).Concat(constants));

        Assert.Contains(types, type => type.Namespace.StartsWith("CacheGrid.Silo", StringComparison.Ordinal));
        Assert.True(cycles.Count == 0, string.Join("\n\n", cycles));
    }

    [Fact]
    public void A_cycle_through_a_lambda_and_a_constant_is_found_and_explained()
    {
        const string Lower = "CacheGrid.Server.Tests.Structure";
        const string Upper = Lower + ".Planted";
        var types = OwnTypes().Where(type => Product.Outermost(type).Name is nameof(CallsUp) or nameof(Planted.Limits)).ToList();
        var inCode = TypeUses.InCode(types).ToList();
        var constants = TypeUses.OfConstants(types, "Limits.cs", $"namespace {Upper};\nconst int Size = CallsUp.Size;");

        Assert.Empty(NamespaceCycles.Describe(inCode));
        var cycle = Assert.Single(NamespaceCycles.Describe(inCode.Concat(constants)));
        Assert.Contains($"{Lower} -> {Upper}: CallsUp uses Limits", cycle);
        Assert.Contains($"{Upper} -> {Lower}: Limits.cs uses CallsUp", cycle);
    }

    [Fact]
    public void A_long_cycle_is_reported_without_the_namespaces_that_only_touch_it()
    {
        static TypeUse Use(string from, string to) => new(from, "User", to, "Used");

        var cycles = NamespaceCycles.Describe([Use("Top", "A"), Use("A", "B"), Use("B", "C"), Use("C", "A"), Use("C", "Bottom")]);

        Assert.StartsWith("Cycle of A, B, C:", Assert.Single(cycles));
        Assert.Equal(3, cycles[0].Split('\n').Count(line => line.Contains("->")));
    }

    [Fact]
    public void No_line_is_over_140_columns()
    {
        var tooLong = (
            from path in Product.Sources([.. Product.Folders, "tests"])
            from line in File.ReadLines(path).Index()
            where line.Item.Length > MaxColumns
            select $"{Product.Relative(path)}:{line.Index + 1}").ToList();

        Assert.True(tooLong.Count == 0, $"{tooLong.Count} lines are too long:\n{string.Join('\n', tooLong)}");
    }

    [Fact]
    public void The_server_reads_a_real_clock_in_at_most_10_places()
    {
        var projects = Product.Projects("src").Where(project => Path.GetFileName(project) != "CacheGrid.Replay.csproj");

        var reads = ClockReads.In(TypesOf(projects));

        Assert.True(reads.Count <= MaxClockReads, $"{reads.Count} places read a real clock:\n{string.Join('\n', reads)}");
    }

    [Fact]
    public void The_engine_has_no_clock_randomness_or_thread_of_its_own()
    {
        var projects = Product.Projects("src/CacheGrid.Engine", "src/CacheGrid.Learning");
        var types = TypesOf(projects);
        var unseeded =
            from method in types.SelectMany(type => type.Methods)
            where method.HasBody
            from target in method.Body.Instructions.Select(instruction => instruction.Operand).OfType<MethodReference>()
            where IsBeyondASeed(target)
            select $"{method.FullName} calls {target.FullName}";

        Assert.Empty(ClockReads.In(types));
        Assert.Empty(unseeded);
    }

    [Fact]
    public void Each_way_to_read_a_real_clock_is_counted_and_a_passed_clock_is_not()
    {
        List<string> ReadsIn(string name) => ClockReads.In(OwnTypes().Where(type => Product.Outermost(type).Name == name));

        Assert.Equal(11, ReadsIn(nameof(RealClock)).Count);
        Assert.Empty(ReadsIn(nameof(PassedClock)));
    }

    private static bool IsBeyondASeed(MethodReference target) => (target.DeclaringType.Name, target.Name) switch
    {
        ("Random", "get_Shared") or ("Guid", "NewGuid" or "CreateVersion7") or ("TimeZoneInfo", "get_Local") => true,
        ("Random", ".ctor") => !target.HasParameters,
        ("String", "GetHashCode") or ("HashCode" or "RandomNumberGenerator", _) => true,
        ("Thread", ".ctor") or ("Task" or "TaskFactory" or "ThreadPool" or "Parallel" or "ParallelEnumerable", _) => true,
        _ => false,
    };

    private static List<TypeDefinition> TypesOf(IEnumerable<string> projects) =>
        [.. projects.Select(Product.AssemblyOf).SelectMany(Product.WrittenTypes)];

    private static IEnumerable<TypeDefinition> OwnTypes() => Product.WrittenTypes(Product.Read(typeof(StructureTests).Assembly.Location));
}

internal static class CallsUp
{
    public const int Size = 1;

    public static Func<object> Later() => () => new List<Planted.Limits[]>();
}

internal static class RealClock
{
    public static async Task UseAsync(List<object> seen, Task work)
    {
        seen.Add(DateTime.UtcNow);
        seen.Add(DateTimeOffset.Now);
        seen.Add(Stopwatch.GetTimestamp());
        seen.Add(Environment.TickCount64);
        seen.Add(TimeProvider.System);
        using var periodic = new PeriodicTimer(TimeSpan.MaxValue);
        using var timer = new Timer(_ => { });
        using var source = new CancellationTokenSource(1);
        source.CancelAfter(1);
        await Task.Delay(1);
        await work.WaitAsync(TimeSpan.Zero);
    }
}

internal static class PassedClock
{
    public static async Task UseAsync(TimeProvider time, Task work)
    {
        using var periodic = new PeriodicTimer(TimeSpan.MaxValue, time);
        using var source = new CancellationTokenSource(TimeSpan.Zero, time);
        source.CancelAfter(1);
        await Task.Delay(TimeSpan.Zero, time);
        await work.WaitAsync(TimeSpan.Zero, time);
        await work.WaitAsync(source.Token);
    }
}
