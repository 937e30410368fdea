using System.Reflection;
using System.Runtime.Loader;
using Mono.Cecil;
using Mono.Cecil.Cil;

namespace CacheGrid.Simulator.Planting;

/// <summary>
/// Loads the server with one method of its compiled code replaced by one that returns a constant, or does nothing. So the bug
/// is in the real code, and the real code has no switch for it.
/// </summary>
internal sealed class PlantedBugs(PlantedBugs.Bug bug) : AssemblyLoadContext
{
    public static IReadOnlyDictionary<string, Bug> ByName { get; } = new Dictionary<string, Bug>
    {
        ["skipped-lease-check"] = new("CacheGrid.Node", "Lease", "Holds", Returns: true),
        ["lost-invalidation"] = new("CacheGrid.Node", "InvalidationRule", "Apply", Returns: false),
        ["ignored-ticket"] = new("CacheGrid.Node", "WriteMarks", "IsCurrent", Returns: true),
        ["ignored-condition"] = new("CacheGrid.Node", "EntryRules", "Allows", Returns: true),
        ["hand-over-not-awaited"] = new("CacheGrid.Node", "IncomingSlots", "Awaits", Returns: false),
        ["snapshot-kept"] = new("CacheGrid.Node", "SnapshotKeeper", "Destroy"),
        ["no-fencing"] = new("CacheGrid.Site", "ShareReceiver", "IsFenced", Returns: true),
        ["closing-ignored"] = new("CacheGrid.Grid", "LogKeeper", "AwaitSealOf"),
        ["wrong-clock-believed"] = new("CacheGrid.Grid", "GridClock", "Correct"),
        ["summary-says-no"] = new("CacheGrid.Grid", "NeighbourSummary", "Note"),
        ["late-claim-ignored"] = new("CacheGrid.Grid", "LateClaims", "RepeatNewerWrites"),
        ["load-unannounced"] = new("CacheGrid.Grid", "OwnSummary", "Want"),
        ["skips-not-rechecked"] = new("CacheGrid.Grid", "RecentSkips", "Note"),
        ["put-not-sought"] = new("CacheGrid.Grid", "NeighbourSummary", "MayHoldPut", Returns: false),
        ["dead-node-kept"] = new("CacheGrid.Site", "ViewKeeper", "IsLost", Returns: false),
    };

    /// <summary>Runs this program again with the bug.</summary>
    public int RunMain(string[] arguments)
    {
        var program = LoadFromAssemblyName(typeof(PlantedBugs).Assembly.GetName());
        return (int)program.EntryPoint!.Invoke(null, BindingFlags.DoNotWrapExceptions, null, [arguments], null)!;
    }

    protected override Assembly? Load(AssemblyName assemblyName)
    {
        if (!assemblyName.Name!.StartsWith("CacheGrid", StringComparison.OrdinalIgnoreCase))
        {
            return null;
        }

        var path = Path.Combine(AppContext.BaseDirectory, $"{assemblyName.Name}.dll");
        return assemblyName.Name == bug.Assembly ? LoadFromStream(Patch(path)) : LoadFromAssemblyPath(path);
    }

    private MemoryStream Patch(string path)
    {
        using var resolver = new DefaultAssemblyResolver();
        var libraries = (string)AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES")!;
        foreach (var library in libraries.Split(Path.PathSeparator).DistinctBy(Path.GetDirectoryName))
        {
            resolver.AddSearchDirectory(Path.GetDirectoryName(library));
        }

        using var module = ModuleDefinition.ReadModule(path, new ReaderParameters { AssemblyResolver = resolver });
        var method = module.Types.Single(type => type.Name == bug.Type).Methods.Single(method => method.Name == bug.Method);
        var code = (method.Body = new Mono.Cecil.Cil.MethodBody(method)).GetILProcessor();
        if (bug.Returns is { } constant)
        {
            code.Emit(constant ? OpCodes.Ldc_I4_1 : OpCodes.Ldc_I4_0);
        }

        code.Emit(OpCodes.Ret);
        var patched = new MemoryStream();
        module.Write(patched);
        patched.Position = 0;
        return patched;
    }

    internal sealed record Bug(string Assembly, string Type, string Method, bool? Returns = null);
}
