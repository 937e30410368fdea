namespace CacheGrid.Server.Tests.Structure;

/// <summary>Finds namespaces that use each other, directly or through others.</summary>
internal static class NamespaceCycles
{
    private const int ExamplesPerEdge = 3;

    /// <summary>One text for each set of namespaces that all reach each other, with every edge inside it.</summary>
    public static List<string> Describe(IEnumerable<TypeUse> uses)
    {
        var crossing = uses.Where(use => use.FromNamespace != use.ToNamespace).Distinct().ToList();
        var next = crossing.ToLookup(use => use.FromNamespace, use => use.ToNamespace);
        var reach = next.ToDictionary(edges => edges.Key, edges => Reachable(edges.Key, next));

        bool Reaches(string from, string to) => reach.TryGetValue(from, out var reached) && reached.Contains(to);
        string CycleOf(string member) => string.Join(", ", reach[member].Where(other => Reaches(other, member)));

        return
        [
            .. crossing
                .Where(use => Reaches(use.ToNamespace, use.FromNamespace))
                .GroupBy(use => CycleOf(use.FromNamespace))
                .Select(cycle => $"Cycle of {cycle.Key}:\n{string.Join('\n', Edges(cycle))}"),
        ];
    }

    private static IEnumerable<string> Edges(IEnumerable<TypeUse> uses) =>
        from use in uses
        group $"{use.From} uses {use.To}" by $"{use.FromNamespace} -> {use.ToNamespace}" into edge
        orderby edge.Key
        let more = edge.Count() > ExamplesPerEdge ? $" and {edge.Count() - ExamplesPerEdge} more" : ""
        select $"  {edge.Key}: {string.Join(", ", edge.Take(ExamplesPerEdge))}{more}";

    private static SortedSet<string> Reachable(string start, ILookup<string, string> next)
    {
        var reached = new SortedSet<string>(StringComparer.Ordinal);
        var waiting = new Stack<string>([start]);
        while (waiting.TryPop(out var current))
        {
            foreach (var found in next[current].Where(reached.Add))
            {
                waiting.Push(found);
            }
        }

        return reached;
    }
}
