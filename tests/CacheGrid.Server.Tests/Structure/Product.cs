using System.Xml.Linq;
using CacheGrid.Testing;
using Mono.Cecil;

namespace CacheGrid.Server.Tests.Structure;

/// <summary>The product's source files, and the assemblies built from them.</summary>
internal static class Product
{
    public static readonly string[] Folders = ["src", "silo", "client"];

    public static IEnumerable<string> Sources(params string[] folders) => Files(folders, "*.cs");

    public static IEnumerable<string> Projects(params string[] folders) => Files(folders, "*.csproj");

    /// <summary>Reads a project's assembly, as built in the tests' own configuration.</summary>
    public static ModuleDefinition AssemblyOf(string project)
    {
        var framework = new DirectoryInfo(AppContext.BaseDirectory);
        var name = XDocument.Load(project).Descendants("AssemblyName").FirstOrDefault()?.Value;
        var file = (name ?? Path.GetFileNameWithoutExtension(project)) + ".dll";
        return Read(Path.Combine(Path.GetDirectoryName(project)!, "bin", framework.Parent!.Name, framework.Name, file));
    }

    public static ModuleDefinition Read(string assembly) =>
        ModuleDefinition.ReadModule(assembly, new ReaderParameters { InMemory = true, ReadSymbols = true });

    /// <summary>All types but those of source generators. A lambda or a state machine counts with the type it is nested in.</summary>
    public static IEnumerable<TypeDefinition> WrittenTypes(ModuleDefinition assembly) =>
        assembly.GetTypes().Where(type => IsOurs(Outermost(type)));

    /// <summary>Generators write into other namespaces, or make file-local types, whose names start with a bracket.</summary>
    public static bool IsOurs(TypeReference outermost) =>
        outermost.Namespace.Split('.')[0] == "CacheGrid" && !outermost.Name.StartsWith('<');

    public static TypeReference Outermost(TypeReference type) => type.DeclaringType is { } outer ? Outermost(outer) : type;

    public static string Relative(string path) => Path.GetRelativePath(Repository.Root, path);

    private static IEnumerable<string> Files(string[] folders, string pattern) => folders
        .SelectMany(folder => Directory.EnumerateFiles(Repository.PathOf(folder), pattern, SearchOption.AllDirectories))
        .Where(path => !Relative(path).Split(Path.DirectorySeparatorChar).Any(part => part is "bin" or "obj"))
        .Order(StringComparer.Ordinal);
}
