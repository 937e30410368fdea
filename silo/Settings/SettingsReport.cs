using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using CacheGrid.Engine.Apps;
using CacheGrid.Grid.Links;
using CacheGrid.Node.Settings;

namespace CacheGrid.Silo.Settings;

/// <summary>
/// What <c>serve --check</c> prints: the outcome of file, variables and flags. Of a secret it says only whether it is set.
/// </summary>
internal static class SettingsReport
{
    private static readonly JsonSerializerOptions Readable =
        new() { WriteIndented = true, Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };

    public static string Of(NodeSettings node) => new JsonObject
    {
        ["site"] = node.Site,
        ["memory"] = node.MemoryBytes,
        ["data"] = node.DataFolder,
        ["http"] = node.Http.ToString(),
        ["resp"] = node.Resp.ToString(),
        ["gateway"] = node.Gateway.ToString(),
        ["silo"] = node.Silo.ToString(),
        ["linkedSites"] = new JsonArray([.. LinkSettings.ParseAll(node).Select(link => (JsonNode)link.Site)]),
        ["parent"] = LinkSettings.ParentOf(node),
        ["routing"] = AppJson.Spell(node.Routing),
        ["coordinator"] = LinkSettings.CoordinatorOf(node),
        ["allocationIntervalSeconds"] = node.AllocationInterval.TotalSeconds,
        ["hasMembership"] = node.Membership is not null,
        ["hasAdminToken"] = node.AdminToken is not null,
        ["hasTls"] = node.TlsCertificate is not null,
        ["apps"] = AppJson.WriteAll(node.Apps),
    }.ToJsonString(Readable);
}
