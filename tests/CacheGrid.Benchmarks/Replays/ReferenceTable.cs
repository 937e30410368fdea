using System.Globalization;

namespace CacheGrid.Benchmarks.Replays;

/// <summary>Other programs' results on the same traces, from the <c>reference</c> folder beside the traces folder.</summary>
internal static class ReferenceTable
{
    public static List<Dictionary<string, string>> Read(BenchmarkOptions options, string file)
    {
        var path = options.Trace(Path.Combine("..", "reference", file));
        var lines = File.ReadLines(path).Where(line => line.Length > 0).Select(line => line.Split('\t')).ToList();
        return [.. lines.Skip(1).Select(cells => lines[0].Zip(cells).ToDictionary(cell => cell.First, cell => cell.Second))];
    }

    public static double Number(this Dictionary<string, string> row, string column) =>
        double.Parse(row[column], CultureInfo.InvariantCulture);
}
