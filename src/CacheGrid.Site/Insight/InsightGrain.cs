using CacheGrid.Engine;
using CacheGrid.Node.Cluster;
using Orleans.Concurrency;

namespace CacheGrid.Site.Insight;

/// <summary>One node's part of what the dashboard shows.</summary>
[Alias("cachegrid.IInsightGrain")]
internal interface IInsightGrain : IGrainWithStringKey
{
    [Alias("GetHistory")]
    Task<AppSample[]> GetHistoryAsync(string app, long after);

    /// <summary>Takes a pass over the node's entries.</summary>
    [Alias("GetHottest")]
    Task<HotName[]> GetHottestAsync(int count);
}

/// <param name="Heat">From 0 to 1: how much recent use the policy has seen.</param>
[GenerateSerializer, Immutable, Alias("cachegrid.HotName")]
internal sealed record HotName([property: Id(0)] byte[] Name, [property: Id(1)] int Length, [property: Id(2)] float Heat);

[Reentrant, GrainType("cachegrid.insight")]
internal sealed class InsightGrain(NodeHistory history, NodeCache cache) : NodeGrain, IInsightGrain
{
    private const int PageEntries = 512;

    public Task<AppSample[]> GetHistoryAsync(string app, long after) => Task.FromResult(history.Read(app, after));

    public Task<HotName[]> GetHottestAsync(int count) => Task.Run(() =>
    {
        var hottest = new PriorityQueue<HotName, float>();
        var floor = float.MinValue;
        var cursor = 0UL;
        do
        {
            cursor = cache.Scan(cursor, PageEntries, (in EntryView entry) =>
            {
                if (entry.Heat > floor)
                {
                    hottest.Enqueue(new HotName(entry.Name.ToArray(), entry.Length, entry.Heat), entry.Heat);
                    floor = hottest.Count > count ? hottest.Dequeue().Heat : floor;
                }
            });
        }
        while (cursor != 0);

        return hottest.UnorderedItems.Select(item => item.Element).ToArray();
    });
}
