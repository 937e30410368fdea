using System.Diagnostics;
using System.Text.Json;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Prefetch;

/// <summary>What the prefetch tests do to a real node.</summary>
internal static class PrefetchSite
{
    public const double PeriodSeconds = 0.8;

    /// <summary>The settings of an app named <c>m</c> whose entries expire well within <see cref="PeriodSeconds"/>.</summary>
    public static Dictionary<string, string> App(string? origin, string more = "") => new()
    {
        ["CACHEGRID_APPS"] = $$$"""
            {"m": {"prefix": "m/", {{{(origin is null ? "" : $"\"origin\": \"{origin}\",")}}}
              "prefetch": "patterns", "ttlSeconds": 0.6, "prefetchBudget": 2 {{{more}}}}}
            """,
    };

    public static async Task<long> CountAsync(this NodeProcess node, string field)
    {
        using var status = JsonDocument.Parse(await node.Client.GetStringAsync(new Uri(node.Url, "/v1/status")));
        return status.RootElement.GetProperty("apps").EnumerateArray().Single(app => app.GetProperty("name").GetString() == "m")
            .GetProperty(field).GetInt64();
    }

    /// <summary>Gets the names on a steady beat, which a slow round does not shift, until the condition holds.</summary>
    public static async Task PollAsync(this NodeProcess node, string[] names, Func<Task<bool>> until)
    {
        var clock = Stopwatch.StartNew();
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(PeriodSeconds));
        while (await timer.WaitForNextTickAsync())
        {
            await Task.WhenAll(names.Select(node.ReadAsync));
            if (await until())
            {
                return;
            }

            Assert.True(clock.Elapsed < TimeSpan.FromSeconds(90), $"The condition never held. The node wrote:\n{node.Output}");
        }
    }

    public static async Task<string> ReadAsync(this NodeProcess node, string name)
    {
        using var reply = await node.Client.GetAsync(new Uri(node.Url, $"/v1/content/{name}"));
        return await reply.Content.ReadAsStringAsync();
    }

    public static async Task WriteAsync(this NodeProcess node, string name, string value)
    {
        using var content = new StringContent(value);
        using var reply = await node.Client.PutAsync(new Uri(node.Url, $"/v1/content/{name}?ttl=3600"), content);
        reply.EnsureSuccessStatusCode();
    }
}
