namespace CacheGrid.Engine.Routing;

/// <summary>
/// In what order a get asks the caches that its site reaches, and how much each learns from it. Under MultiDEC, the default,
/// a cache counts the get in full when it is asked. Under BSA it counts only what a hit there gains over the cache that
/// had the name, so a miss can be counted only afterwards. <see cref="RoutingDecision{TCache}"/> applies the rule to one get.
/// </summary>
internal readonly record struct RoutingRule
{
    /// <summary>What a hit in a site's own cache is worth.</summary>
    public const double OwnUtility = 100;

    // The utility that has the weight 1; 0 under MultiDEC.
    private readonly double _largestUtility;

    private RoutingRule(double largestUtility) => _largestUtility = largestUtility;

    public static RoutingRule MultiDec => default;

    /// <summary>Whether a cache must not count a miss when it is asked, but wait for its <see cref="FollowUp{TCache}"/>.</summary>
    public bool CountsMissesLater => _largestUtility > 0;

    /// <param name="utilities">Of all the site's links, reachable or not, so that weights keep their scale.</param>
    public static RoutingRule Bsa(IEnumerable<double> utilities) => new(utilities.Append(OwnUtility).Max());

    /// <summary>The order of asking: falling utility. Caches of equal utility keep the order they were given in.</summary>
    public static T[] Order<T>(IEnumerable<T> reachable, Func<T, double> utility) => [.. reachable.OrderByDescending(utility)];

    /// <summary>The weight with which a cache that is asked counts a hit; null to count hit and miss alike, in full.</summary>
    public float? HitWeight(double utility) => MissWeight(utility, holderUtility: 0);

    /// <summary>The weight with which a cache counts its miss afterwards; null if it counted it when it was asked.</summary>
    /// <param name="utility">Of the cache that missed.</param>
    /// <param name="holderUtility">Of the cache that had the name; 0 if none had.</param>
    public float? MissWeight(double utility, double holderUtility) =>
        CountsMissesLater ? Supergradient.Weight(utility, holderUtility, _largestUtility) : null;
}
