using System.CommandLine;
using System.Globalization;
using System.Text.Json;
using CacheGrid.Contracts;
using CacheGrid.Engine.Memory;
using CacheGrid.Platform;

namespace CacheGrid.Silo.Remote;

internal static class StatusCommand
{
    public static Command Create()
    {
        var asJson = new Option<bool>("--json") { Description = "Print the JSON of /v1/status" };
        return new Command("status", "Show a site's nodes, links and apps.") { asJson }.Calling(async (node, parsed) =>
        {
            using var response = await node.SendAsync(HttpMethod.Get, "/v1/status");
            var json = await response.Content.ReadAsStringAsync();
            var status = Parse(json);
            Console.WriteLine(parsed.GetValue(asJson) ? json : Describe(status));
            return ExitCode.Success;
        });
    }

    private static SiteStatus Parse(string json)
    {
        try
        {
            var status = JsonSerializer.Deserialize<SiteStatus>(json, JsonSerializerOptions.Web);
            return status is { Nodes: not null, Links: not null, Apps: not null } ? status : throw new JsonException();
        }
        catch (JsonException)
        {
            throw new HttpRequestException("what answered is not CacheGrid");
        }
    }

    private static string Describe(SiteStatus status)
    {
        string[] parts =
        [
            $"Site {status.Site}",
            Table(["NODE", "STATE", "ENTRIES", "USED", "MEMORY"], status.Nodes.Select(RowOf)),
            Table(["LINK", "STATE", "UTILITY", "ROUND TRIP", "ERROR"], status.Links.Select(RowOf)),
            string.Join(Environment.NewLine, FamilyOf(status)),
            string.Join(Environment.NewLine, status.Links.Concat(status.InboundLinks ?? []).Select(ClockOf).OfType<string>().Distinct()),
            Table(["APP", "HITS", "MISSES", "HIT RATIO", "ENTRIES", "USED", "ALLOCATED", "EXPERT"], status.Apps.Select(RowOf)),
            string.Join(Environment.NewLine, status.Apps.Where(app => app.EvictedUnread > 0).Select(UnreadOf)),
        ];
        return string.Join(Environment.NewLine + Environment.NewLine, parts.Where(part => part.Length > 0));
    }

    private static IEnumerable<string> FamilyOf(SiteStatus status)
    {
        var children = (status.InboundLinks ?? []).Where(link => link.Parent).Select(link => $"{link.Site} ({link.State})").ToList();
        var parent = status.Links.Where(link => link.Parent).Select(link => $"Parent: {link.Site}");
        return children.Count == 0 ? parent : parent.Append($"Children: {string.Join(", ", children)}");
    }

    private static string UnreadOf(AppStatus app) => $"Evicted before their first read, in {app.Name}: {Cell(app.EvictedUnread)}";

    private static string? ClockOf(LinkStatus link) => link.ClockAheadSeconds is { } seconds
        ? $"The clock of {link.Site} is {Durations.Describe((long)(seconds * 1000))} {(seconds > 0 ? "ahead of" : "behind")} this site's."
        : null;

    private static string[] RowOf(NodeStatus node) =>
        Row(node.Name, node.State, node.Entries, ByteSize.Format(node.UsedBytes), ByteSize.Format(node.MemoryBytes));

    private static string[] RowOf(LinkStatus link) =>
        Row(link.Site, link.State, link.Utility, link.RoundTripMilliseconds is { } ms ? $"{Cell(ms)} ms" : null, link.Error);

    private static string[] RowOf(AppStatus app)
    {
        var gets = app.Hits + app.Misses;
        var hitRatio = gets == 0 ? null : $"{Cell(100.0 * app.Hits / gets)}%";
        var (used, allocated) = (ByteSize.Format(app.UsedBytes), ByteSize.Format(app.AllocatedBytes));
        return Row(app.Name, app.Hits, app.Misses, hitRatio, app.Entries, used, allocated, app.Expert);
    }

    private static string[] Row(params object?[] values) => [.. values.Select(Cell)];

    private static string Cell(object? value) => string.Create(CultureInfo.InvariantCulture, $"{value ?? "-":0.#}");

    /// <summary>Plain columns that are never wrapped, so that grep and awk can read them. Empty if there are no rows.</summary>
    private static string Table(string[] header, IEnumerable<string[]> body)
    {
        string[][] rows = [header, .. body];
        var widths = header.Select((_, column) => rows.Max(row => row[column].Length)).ToArray();
        var lines = rows.Select(row => string.Join("  ", row.Select((cell, column) => cell.PadRight(widths[column]))).TrimEnd());
        return rows.Length == 1 ? "" : string.Join(Environment.NewLine, lines);
    }
}
