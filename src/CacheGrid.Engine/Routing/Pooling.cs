namespace CacheGrid.Engine.Routing;

/// <summary>
/// The default rule for copies among peers. As in BSA, a copy is worth what a hit on it gains over a hit at the peer that has
/// the name. Every cache that is asked counts the get in full, as in MultiDEC, so each remembers the names that the others
/// hold, and whichever loads one next knows its past.
/// </summary>
/// <remarks>
/// Between near peers that gain is small, so a name stays at the site that loaded it and only hot names are copied. Weights
/// alone do not bring that about: a local hit counts in full, so one hit would make a second copy look like the only one.
/// Far peers copy what they are served, and take offers for as long as those get hits: see <see cref="OfferPayoff"/>.
/// Each utility is that of the peer to the site that decides, and 0 if that site does not reach it.
/// </remarks>
internal static class Pooling
{
    /// <summary>About here, on most traces, the hits that a shared copy adds begin to outweigh the local hits that it costs.</summary>
    public const double NearUtility = 80;

    /// <summary>Hot names are copied however near the peer is, since each hit there still crosses the link.</summary>
    private const double LeastGain = 1.0 / 32;

    /// <summary>About what the weakest entry of a full cache earns in a turn.</summary>
    private const float DisplacedGain = 0.05f;

    /// <summary>The weight that a copy starts with if a get of its own site needed it, which is good evidence for the next.</summary>
    public static float ServedWeight(double utility) => Math.Min(1, 2 * Gain(utility));

    /// <summary>The weight that a copy starts with if only the peer's get needed it. Squaring did best in replay.</summary>
    public static float OfferedWeight(double utility) => Gain(utility) * Gain(utility);

    /// <summary>Whether a site stores what it was served by a peer that also links to it.</summary>
    public static bool KeepsCopy(in Prospect prospect, double utility) =>
        utility < NearUtility || prospect.HasFreeRoom || prospect.Demand * Gain(utility) >= DisplacedGain;

    /// <summary>Whether a site that lacks a name can gain enough from being sent the value that the asker then finds.</summary>
    public static bool TakesOffersFrom(double utility) => utility < NearUtility;

    private static float Gain(double utility) => (float)Math.Clamp(1 - (utility / RoutingRule.OwnUtility), LeastGain, 1);
}
