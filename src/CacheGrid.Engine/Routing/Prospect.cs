namespace CacheGrid.Engine.Routing;

/// <summary>How an absent name would fare in a cache.</summary>
/// <param name="HasFreeRoom">Whether it would displace nothing.</param>
/// <param name="WouldKeep">Whether the policy would keep it beyond probation.</param>
/// <param name="Demand">Its recent uses for each turn, which is as many uses as the cache has entries.</param>
internal readonly record struct Prospect(bool HasFreeRoom, bool WouldKeep, float Demand);
