using System.Text.Json;
using System.Text.Json.Nodes;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Site.Catalog;
using CacheGrid.Web.Access;
using CacheGrid.Web.Messages;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace CacheGrid.Web.Apps;

/// <summary><c>/v1/apps</c>: list, read, create or replace, and delete.</summary>
internal static class AppRoutes
{
    public static void MapApps(this IEndpointRouteBuilder routes)
    {
        var apps = routes.MapGroup("/v1/apps").WithTags("Apps");
        apps.MapGet("", List).AllowMonitors().WithSummary("Every app by name, as in the settings file");
        apps.MapGet("{app}", Read).AllowMonitors().WithSummary("An app's settings").Produces<JsonObject>();
        apps.MapPut("{app}", PutAsync)
            .WithSummary("Create an app or replace all its settings")
            .Accepts<JsonObject>("*/*")
            .Produces<JsonObject>();
        apps.MapDelete("{app}", DeleteAsync).WithSummary("Delete an app, present or not").Produces(StatusCodes.Status204NoContent);
    }

    private static JsonObject List(NodeCache cache) =>
        AppJson.WriteAll(cache.Apps.Select(app => app.Settings).OrderBy(app => app.Name, StringComparer.Ordinal));

    private static IResult Read(string app, NodeCache cache) =>
        cache.Apps.FirstOrDefault(candidate => candidate.Settings.Name == app) is { } found
            ? Results.Ok(AppJson.Write(found.Settings))
            : new Problem(StatusCodes.Status404NotFound, "No app has this name. GET /v1/apps lists them.");

    // The body is read whatever its type says, because `curl -d` calls everything a form.
    private static async Task<IResult> PutAsync(string app, HttpRequest request, AppCatalog catalog)
    {
        try
        {
            using var json = JsonDocument.Parse(await JsonBody.ReadAsync(request));
            var settings = AppJson.Parse(app, json.RootElement);
            await catalog.PutAsync(settings);
            return Results.Ok(AppJson.Write(settings));
        }
        catch (JsonException malformed)
        {
            var (line, column) = (malformed.LineNumber + 1, malformed.BytePositionInLine + 1);
            return Problem.BadRequest($"The body is not JSON: see line {line}, byte {column}.");
        }
        catch (AppSettingsException refused)
        {
            return Problem.BadRequest(refused.Message);
        }
    }

    private static async Task<IResult> DeleteAsync(string app, AppCatalog catalog)
    {
        await catalog.DeleteAsync(app);
        return Results.NoContent();
    }
}
