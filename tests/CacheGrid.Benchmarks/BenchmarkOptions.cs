namespace CacheGrid.Benchmarks;

/// <param name="Traces">The folder of request traces, if one was given.</param>
/// <param name="Only">The parts to run; empty for all of them.</param>
/// <param name="Quick">Shorter runs, good for spotting a large change but not for publishing.</param>
internal sealed record BenchmarkOptions(DirectoryInfo? Traces, string[] Only, bool Quick)
{
    /// <summary>Another <c>cachegrid</c> program to compare with, if one was given.</summary>
    public FileInfo? Release { get; init; }

    public bool Includes(string part) => Only.Length == 0 || Only.Contains(part);

    /// <summary>The path of a file in the traces folder, or relative to it.</summary>
    public string Trace(string name)
    {
        var folder = Traces ?? throw new FileNotFoundException($"This benchmark reads {name}: give its folder with --traces.");
        var path = Path.GetFullPath(Path.Combine(folder.FullName, name));
        return File.Exists(path) ? path : throw new FileNotFoundException($"{path} does not exist.");
    }
}
