using CacheGrid.Simulator.Grids;

namespace CacheGrid.Simulator.Stories;

/// <summary>What a seed can be run on. To add a story, write a class and list it here.</summary>
internal static class StoryCatalog
{
    public const string Default = "faults";

    public static IReadOnlyDictionary<string, Func<World, Task>> ByName { get; } = new Dictionary<string, Func<World, Task>>
    {
        [Default] = world => new FaultStory(world).RunAsync(),
        ["capped-link"] = CappedLinkStory.RunAsync,
        ["closed-site"] = ClosedSiteStory.RunAsync,
        ["first-meeting"] = FirstMeetingStory.RunAsync,
        ["large-value"] = world => new LargeValueStory(world).RunAsync(),
        ["lost-claim"] = LostClaimStory.RunAsync,
        ["thin-link"] = ThinLinkStory.RunAsync,
        ["wrong-edge"] = world => new WrongEdgeStory(world).RunAsync(),
    };
}
