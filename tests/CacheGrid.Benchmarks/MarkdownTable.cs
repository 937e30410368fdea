namespace CacheGrid.Benchmarks;

/// <summary>Prints figures in the form that the docs take them in.</summary>
internal static class MarkdownTable
{
    public static void Header(params string[] columns)
    {
        Row(columns);
        Row([.. columns.Select(_ => "---")]);
    }

    public static void Row(params string[] cells) => Console.WriteLine($"| {string.Join(" | ", cells)} |");
}
