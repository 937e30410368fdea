using CacheGrid.Engine;
using CacheGrid.Platform;
using Microsoft.Extensions.Hosting;

namespace CacheGrid.Site.Insight;

/// <summary>The last quarter of an hour of each app on this node, so that a page just opened has something to draw.</summary>
internal sealed class NodeHistory(NodeCache cache, TimeProvider time) : BackgroundService
{
    public const int IntervalMilliseconds = 2000;

    private const int MaxSamplesPerApp = 450;

    /// <summary>Over all apps, about 3 MB. With many apps, each one's history is shorter.</summary>
    private const int MaxSamples = 8000;

    private const float LeastWeight = 0.005f;

    private static readonly AppSample Nothing = new(0, 0, 0, 0, 0, 0, "", [], 0, 0, 0);

    private readonly Lock _gate = new();
    private Dictionary<CacheApp, Track> _tracks = [];

    public AppSample[] Read(string app, long after)
    {
        lock (_gate)
        {
            var samples = _tracks.Where(track => track.Key.Settings.Name == app).SelectMany(track => track.Value.Samples);
            return [.. samples.Where(sample => sample.Time > after)];
        }
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        // Intervals end on whole multiples of the wall clock, so that the samples of a site's nodes line up.
        for (var end = EndBefore(time); ;)
        {
            Record(end);
            var wait = end + IntervalMilliseconds - time.UnixMilliseconds();
            await Task.Delay(TimeSpan.FromMilliseconds(Math.Clamp(wait, 0, IntervalMilliseconds)), time, stoppingToken);
            end = Math.Max(end + IntervalMilliseconds, EndBefore(time));
        }
    }

    private static long EndBefore(TimeProvider time) => time.UnixMilliseconds() / IntervalMilliseconds * IntervalMilliseconds;

    private static AppSample TotalsOf(CacheApp app, long end) => new(
        end,
        app.Hits,
        app.Misses,
        app.EstimatedLruHits,
        app.UsedBytes,
        app.AllocatedBytes,
        app.Expert,
        app.ExpertWeights
            .Where(expert => expert.Weight >= LeastWeight)
            .ToDictionary(expert => expert.Name, expert => (float)Math.Round(expert.Weight, 3)),
        app.ExpertSwitches,
        app.PrefetchesUsed,
        app.PrefetchesWasted);

    private void Record(long end)
    {
        var apps = cache.Apps;
        var kept = Math.Min(MaxSamplesPerApp, MaxSamples / apps.Count);
        lock (_gate)
        {
            _tracks = apps.ToDictionary(app => app, app =>
            {
                var totals = TotalsOf(app, end);
                var track = _tracks.GetValueOrDefault(app) ?? new Track(Nothing, []);
                track.Samples.Enqueue(totals.Since(track.Totals));
                while (track.Samples.Count > kept)
                {
                    track.Samples.Dequeue();
                }

                return track with { Totals = totals };
            });
        }
    }

    private sealed record Track(AppSample Totals, Queue<AppSample> Samples);
}
