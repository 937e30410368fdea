using System.Globalization;
using System.Text;
using System.Text.Json;
using CacheGrid.Engine.Memory;
using CacheGrid.Engine.Routing;
using CacheGrid.Replay.Input;

namespace CacheGrid.Replay.Setup;

/// <summary>A cache that a site can ask, and what a hit there is worth to it.</summary>
internal readonly record struct Reach(int Cache, double Utility);

/// <param name="Capacity">0 for a site that only asks others.</param>
/// <param name="Route">Its own cache and those of its peers, in the order of asking.</param>
/// <param name="Parent">The site that takes its misses, which need not have a cache.</param>
/// <param name="WithAncestors">The route with the caches above the site, for the policies that know no parents.</param>
internal sealed record TopologySite(string Name, long Capacity, Reach[] Route, Reach? Parent, Reach[] WithAncestors);

/// <summary>Sites, their caches and their links.</summary>
internal sealed record Topology(IReadOnlyList<TopologySite> Sites, bool CountsBytes)
{
    /// <summary>That of a round trip of 10 ms.</summary>
    private const double DefaultParentUtility = 50;

    /// <summary>The utility of two links in a row. A server's is 1000 / (10 + round trip in ms), and round trips add up.</summary>
    public static double InSeries(double first, double second) => Math.Max(first, second) >= RoutingRule.OwnUtility
        ? Math.Min(first, second)
        : 1 / ((1 / first) + (1 / second) - (1 / RoutingRule.OwnUtility));

    public static Topology Read(string path, Encoding? encoding = null)
    {
        var json = UserFile.ReadJson(path, encoding);
        try
        {
            return Parse(json);
        }
        catch (ReplayException fault)
        {
            throw new ReplayException($"{path}: {fault.Message}");
        }
    }

    public static Topology Parse(JsonElement json)
    {
        var sites = Members(Members(json, "The topology", "sites").GetValueOrDefault("sites"), "'sites'")
            .Select(site => (Name: site.Key, Fields: Members(site.Value, $"The site '{site.Key}'", "entries", "memory", "links", "parent")))
            .ToList();
        var countsBytes = sites.Any(site => site.Fields.ContainsKey("memory"));
        var capacities = sites.Select(site => Capacity(site.Name, site.Fields, countsBytes)).ToArray();
        if (capacities.All(capacity => capacity == 0))
        {
            throw new ReplayException("No site has a cache. Give at least one some 'entries' or 'memory'.");
        }

        var numbers = sites.Index().ToDictionary(site => site.Item.Name, site => site.Index, StringComparer.OrdinalIgnoreCase);
        var links = sites.ConvertAll(site => Links(site.Name, site.Fields, numbers).ToList());
        var parents = sites.Select((site, number) => Parent(site.Name, site.Fields, links[number], numbers)).ToArray();
        var names = sites.ConvertAll(site => site.Name);
        return new Topology([.. Enumerable.Range(0, sites.Count).Select(Describe)], countsBytes);

        TopologySite Describe(int site)
        {
            var peers = links[site].Where(link => link.Cache != parents[site]?.Cache);
            var route = InOrder(peers.Prepend(new Reach(site, RoutingRule.OwnUtility)));
            var withAncestors = InOrder(route.Concat(Ancestors(site, parents, names))).DistinctBy(reach => reach.Cache);
            return new TopologySite(names[site], capacities[site], route, parents[site], [.. withAncestors]);
        }

        Reach[] InOrder(IEnumerable<Reach> reachable) =>
            RoutingRule.Order(reachable.Where(reach => capacities[reach.Cache] > 0), reach => reach.Utility);
    }

    private static Reach? Parent(
        string site, OrderedDictionary<string, JsonElement> fields, List<Reach> links, Dictionary<string, int> numbers)
    {
        if (!fields.TryGetValue("parent", out var name))
        {
            return null;
        }

        return name.ValueKind == JsonValueKind.String && numbers.TryGetValue(name.GetString()!.Trim(), out var parent)
            ? links.FirstOrDefault(link => link.Cache == parent, new Reach(parent, DefaultParentUtility))
            : throw new ReplayException($"The site '{site}' has 'parent': {name.GetRawText()}; it must name one of the topology's sites.");
    }

    private static List<Reach> Ancestors(int site, Reach?[] parents, List<string> names)
    {
        var (ancestors, utility) = (new List<Reach>(), RoutingRule.OwnUtility);
        var passed = new HashSet<int> { site };
        for (var next = parents[site]; next is { } parent; next = parents[parent.Cache])
        {
            ancestors.Add(parent with { Utility = utility = InSeries(utility, parent.Utility) });
            if (!passed.Add(parent.Cache))
            {
                var way = ancestors.Select(ancestor => names[ancestor.Cache]).Prepend(names[site]);
                throw new ReplayException($"The parents form a loop: {string.Join(", ", way)}.");
            }
        }

        return ancestors;
    }

    private static long Capacity(string site, OrderedDictionary<string, JsonElement> fields, bool countsBytes)
    {
        var entries = fields.TryGetValue("entries", out var count) ? Number(count) : 0;
        if (entries is not (>= 0 and <= int.MaxValue) || !double.IsInteger(entries.Value))
        {
            throw new ReplayException($"The site '{site}' has 'entries': {count.GetRawText()}; it must be a whole number, 0 or more.");
        }

        if (countsBytes && entries > 0)
        {
            throw new ReplayException($"The site '{site}' has 'entries', but the topology also uses 'memory'. Use one of them throughout.");
        }

        return !fields.TryGetValue("memory", out var memory) ? (long)entries
            : ByteSize.TryParse(memory.ToString(), out var bytes) && bytes <= long.MaxValue >> 16 ? bytes
            : throw new ReplayException($"The site '{site}' has 'memory': {memory.GetRawText()}; it must be {ByteSize.Spelling}.");
    }

    private static IEnumerable<Reach> Links(string site, OrderedDictionary<string, JsonElement> fields, Dictionary<string, int> numbers)
    {
        foreach (var (other, value) in fields.TryGetValue("links", out var links) ? Members(links, $"The 'links' of '{site}'") : [])
        {
            if (!numbers.TryGetValue(other, out var cache) || cache == numbers[site])
            {
                throw new ReplayException($"The site '{site}' links to '{other}', which is not another of the topology's sites.");
            }

            yield return Number(value) is > 0 and <= 1e9 and var utility
                ? new Reach(cache, utility)
                : throw new ReplayException(
                    $"The link from '{site}' to '{other}' has the utility {value.GetRawText()}; "
                    + "it must be a number above 0, up to 1e9.");
        }
    }

    private static double? Number(JsonElement json) =>
        double.TryParse(json.ToString(), NumberStyles.Float, CultureInfo.InvariantCulture, out var number) ? number : null;

    /// <param name="allowed">Empty for any name.</param>
    private static OrderedDictionary<string, JsonElement> Members(JsonElement json, string what, params string[] allowed)
    {
        if (json.ValueKind != JsonValueKind.Object)
        {
            const string Example = """{"sites": {"hub": {"entries": 100}, "edge": {"entries": 10, "links": {"hub": 20} } } }""";
            throw new ReplayException($"{what} must be an object, as in {Example}.");
        }

        var members = new OrderedDictionary<string, JsonElement>(StringComparer.OrdinalIgnoreCase);
        foreach (var member in json.EnumerateObject().Where(member => allowed.Length == 0 || member.Value.ValueKind != JsonValueKind.Null))
        {
            if (allowed.Length > 0 && !allowed.Contains(member.Name.Trim(), StringComparer.OrdinalIgnoreCase))
            {
                throw new ReplayException($"{what} has the unknown field '{member.Name}'; it may have {string.Join(", ", allowed)}.");
            }

            if (!members.TryAdd(member.Name.Trim(), member.Value))
            {
                throw new ReplayException($"{what} has '{member.Name}' twice.");
            }
        }

        return members;
    }
}
