using CacheGrid.Contracts;
using CacheGrid.Node.Cluster;
using CacheGrid.Platform;
using CacheGrid.Site.Forwarding;
using Microsoft.Extensions.DependencyInjection;

namespace CacheGrid.Site.Insight;

/// <summary>Looks at a site without changing what it learns. Nodes that do not answer are left out.</summary>
internal sealed class SiteInsight(SiteNodes nodes, SiteDispatcher dispatcher)
{
    private static readonly TimeSpan HistoryTimeout = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan ScanTimeout = TimeSpan.FromSeconds(10);

    public async Task<AppSample[]> GetHistoryAsync(string app, long after)
    {
        var answers = await nodes.AskAllAsync<IInsightGrain, AppSample[]>(grain => grain.GetHistoryAsync(app, after), HistoryTimeout);
        var byTime = answers.SelectMany(answer => answer.Value ?? []).GroupBy(sample => sample.Time).OrderBy(same => same.Key);
        return [.. byTime.Select(same => AppSample.Merge([.. same]))];
    }

    public async Task<HotName[]> GetHottestAsync(int count)
    {
        var answers = await nodes.AskAllAsync<IInsightGrain, HotName[]>(grain => grain.GetHottestAsync(count), ScanTimeout);
        var names = answers.SelectMany(answer => answer.Value ?? []).DistinctBy(hot => Convert.ToHexString(hot.Name));
        return [.. names.OrderByDescending(hot => hot.Heat).Take(count)];
    }

    /// <summary>The entry that this site holds, with its value if that is short enough. No link or origin is asked.</summary>
    public async Task<Outcome> LookUpAsync(byte[] name, int maxValueBytes)
    {
        var get = new Operation { Kind = OperationKind.Get, Name = name, Uncounted = true, MaxValueBytes = maxValueBytes };
        var found = (await dispatcher.ExecuteAsync([get]))[0];
        var isTooLong = found.Status == OutcomeStatus.Deferred;
        return isTooLong ? (await dispatcher.ExecuteAsync([get with { Kind = OperationKind.Peek }]))[0] : found;
    }
}

internal static class InsightServices
{
    public static IServiceCollection AddInsight(this IServiceCollection services) => services
        .AddSingleton<SiteInsight>()
        .AddLateService<NodeHistory>();
}
