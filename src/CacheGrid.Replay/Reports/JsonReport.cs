using System.Text.Json;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Reports;

/// <summary>The output of <c>--json</c>. Fields may be added, but never renamed or removed.</summary>
internal static class JsonReport
{
    private const int Decimals = 6;

    public static void Write(ReplayReport report, Stream output)
    {
        using var json = new Utf8JsonWriter(output, new JsonWriterOptions { Indented = true, NewLine = "\n" });
        json.WriteStartObject();
        json.WriteNumber("requests", report.Requests);
        json.WriteNumber("distinct", report.Distinct);
        json.WriteBoolean("distinctIsApproximate", report.IsApproximate);
        json.WriteBoolean("hasSizes", report.HasSizes);
        json.WriteNumber("skippedLines", report.SkippedLines);
        if (report.Problems is [{ Skipped: true } first, ..])
        {
            json.WriteStartObject("firstSkipped");
            json.WriteNumber("line", first.FirstLine);
            json.WriteString("reason", first.Reason);
            json.WriteString("text", first.FirstText);
            json.WriteEndObject();
        }

        WriteObjects(json, "results", report.Results, result => WriteResult(json, result));
        json.WriteEndObject();
        json.Flush();
        output.Write("\n"u8);
    }

    private static void WriteResult(Utf8JsonWriter json, ReplayResult result)
    {
        json.WriteString("policy", result.Policy);
        json.WriteNumber("capacity", result.Capacity);
        json.WriteNumber("gets", result.Gets);
        json.WriteNumber("hits", result.Hits);
        WriteRounded(json, "hitRatio", result.HitRatio);
        WriteRounded(json, "byteHitRatio", result.ByteHitRatio);
        json.WriteNumber("prefetches", result.Prefetches);
        WriteRounded(json, "prefetchesUsed", result.PrefetchesUsed);
        WriteRounded(json, "prefetchesWasted", result.PrefetchesWasted);
        WriteRounded(json, "regret", result.Regret);
        WriteRounded(json, "utility", result.Utility);
        if (result.Traffic is { } traffic)
        {
            json.WriteNumber("missedBytes", traffic.MissedBytes);
            json.WriteNumber("linkBytes", traffic.LinkBytes);
            json.WriteNumber("originLoads", traffic.OriginLoads);
            json.WriteNumber("originBytes", traffic.OriginBytes);
        }

        if (result.Apps is not null)
        {
            json.WriteString("allocator", result.Allocator);
            WriteObjects(json, "apps", result.Apps, app =>
            {
                json.WriteString("name", app.Name);
                WriteRounded(json, "hitRatio", app.HitRatio);
                WriteRounded(json, "meanAllocation", app.MeanAllocation);
            });
        }
    }

    private static void WriteRounded(Utf8JsonWriter json, string name, double? value)
    {
        if (value is not null)
        {
            json.WriteNumber(name, Math.Round(value.Value, Decimals));
        }
    }

    private static void WriteObjects<T>(Utf8JsonWriter json, string name, IEnumerable<T> items, Action<T> writeFields)
    {
        json.WriteStartArray(name);
        foreach (var item in items)
        {
            json.WriteStartObject();
            writeFields(item);
            json.WriteEndObject();
        }

        json.WriteEndArray();
    }
}
