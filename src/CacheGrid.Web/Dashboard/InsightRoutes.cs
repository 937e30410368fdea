using System.Text;
using System.Text.Unicode;
using CacheGrid.Engine;
using CacheGrid.Site.Insight;
using CacheGrid.Web.Access;
using CacheGrid.Web.Messages;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace CacheGrid.Web.Dashboard;

/// <summary>Recent history, the hottest names, and a look at one name.</summary>
internal static class InsightRoutes
{
    private const int MaxHottest = 100;
    private const int MaxTextBytes = 16 << 10;

    public static void MapInsight(this IEndpointRouteBuilder routes)
    {
        routes.MapGet("/v1/apps/{app}/history", HistoryAsync)
            .AllowMonitors()
            .WithTags("Apps")
            .WithSummary("An app's last quarter of an hour, or the samples after a time in Unix milliseconds");
        routes.MapGet("/v1/names/hottest", HottestAsync)
            .WithTags("Names")
            .WithSummary("The names with the most recent use. Each node takes a pass over its entries")
            .Produces<NameHeat[]>();
        routes.MapGet("/v1/names", LookUpAsync)
            .WithTags("Names")
            .WithSummary("What this site holds under a name, without counting a get or loading anything")
            .Produces<NameDescription>();
    }

    private static async Task<AppHistory> HistoryAsync(string app, SiteInsight insight, long after = 0) =>
        new(NodeHistory.IntervalMilliseconds / 1000.0, await insight.GetHistoryAsync(app, after));

    private static async Task<IResult> HottestAsync(SiteInsight insight, NodeCache cache, int count = 20)
    {
        if (count is < 1 or > MaxHottest)
        {
            return Problem.BadRequest($"'count' must be from 1 to {MaxHottest}.");
        }

        return Results.Ok(
            from hot in await insight.GetHottestAsync(count)
            select new NameHeat(Encoding.UTF8.GetString(hot.Name), cache.AppOf(hot.Name).Settings.Name, hot.Length, hot.Heat));
    }

    private static async Task<IResult> LookUpAsync(string name, SiteInsight insight, NodeCache cache)
    {
        var bytes = Encoding.UTF8.GetBytes(name);
        var found = await insight.LookUpAsync(bytes, MaxTextBytes);
        return !found.IsOk ? Problem.Of(found) : Results.Ok(new NameDescription(
            name,
            cache.AppOf(bytes).Settings.Name,
            found.Length,
            found.ContentType,
            found.AgeMilliseconds / 1000.0,
            found.ExpiresAt == 0 ? null : found.RemainingMilliseconds / 1000.0,
            found.Loaded,
            found.Value is { } value && Utf8.IsValid(value) && !value.Contains((byte)0) ? Encoding.UTF8.GetString(value) : null));
    }

    internal sealed record AppHistory(double IntervalSeconds, AppSample[] Samples);

    internal sealed record NameHeat(string Name, string App, int Length, float Heat);

    /// <param name="Text">The value, if it is short text.</param>
    internal sealed record NameDescription(
        string Name, string App, int Length, string? ContentType, double AgeSeconds, double? TtlSeconds, bool FromOrigin, string? Text);
}
