using System.Diagnostics;
using System.Diagnostics.Metrics;

namespace CacheGrid.Client.Diagnostics;

/// <summary>The span and duration of one call to a site. Names are left out, because they often hold session ids.</summary>
internal readonly struct Telemetry
{
    public const string SourceName = "CacheGrid.Client";

    private static readonly ActivitySource Source = new(SourceName);
    private static readonly Meter Meter = new(SourceName);
    private static readonly Counter<long> Gets =
        Meter.CreateCounter<long>("cachegrid.client.gets", description: "Gets by result: near, hit or miss");

    private static readonly double[] DurationBuckets = [0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 5];
    private static readonly Histogram<double> Duration = Meter.CreateHistogram(
        "cachegrid.client.operation.duration",
        "s",
        "Calls to a site",
        advice: new InstrumentAdvice<double> { HistogramBucketBoundaries = DurationBuckets });

    private readonly string _operation;
    private readonly Activity? _activity;
    private readonly long _startedAt;

    public Telemetry(string operation)
    {
        _operation = operation;
        _activity = Source.StartActivity(operation, ActivityKind.Client);
        _activity?.SetTag("db.system.name", "cachegrid").SetTag("db.operation.name", operation);
        _startedAt = Duration.Enabled ? Stopwatch.GetTimestamp() : 0;
    }

    public static UpDownCounter<long> Connections { get; } =
        Meter.CreateUpDownCounter<long>("cachegrid.client.connected_sites", description: "Sites that can be reached");

    public static void CountGet(string result)
    {
        if (Gets.Enabled)
        {
            Gets.Add(1, new KeyValuePair<string, object?>("result", result));
        }
    }

    public void Succeed(string site)
    {
        _activity?.SetTag("cachegrid.site", site);
        End(null);
    }

    public void Fail(string error, string message)
    {
        _activity?.SetTag("error.type", error).SetStatus(ActivityStatusCode.Error, message);
        End(error);
    }

    private void End(string? error)
    {
        if (_startedAt != 0)
        {
            var tags = new TagList { { "db.operation.name", _operation } };
            if (error is not null)
            {
                tags.Add("error.type", error);
            }

            Duration.Record(Stopwatch.GetElapsedTime(_startedAt).TotalSeconds, tags);
        }

        _activity?.Dispose();
    }
}
