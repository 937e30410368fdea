using CacheGrid.Grid;
using CacheGrid.Web.Access;
using CacheGrid.Web.Apps;
using CacheGrid.Web.Dashboard;
using CacheGrid.Web.Messages;
using CacheGrid.Web.OpenApi;
using CacheGrid.Web.Telemetry;
using CacheGrid.Web.Training;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace CacheGrid.Web;

/// <summary>
/// The mapped routes. To add some, write a <c>MapX</c> extension and call it here. They appear in the OpenAPI document,
/// need an admin token unless they say otherwise (see <see cref="RouteAccess"/>), and can return a <see cref="Problem"/>.
/// </summary>
internal static class WebRoutes
{
    public static void MapRoutes(this IEndpointRouteBuilder routes)
    {
        routes.MapGet("/v1/status", (GridCache site) => site.GetStatusAsync())
            .AllowMonitors()
            .WithTags("Status")
            .WithSummary("The site's nodes, links and apps");
        routes.MapApps();
        routes.MapDashboard();
        routes.MapTokens();
        routes.MapTraining();
        routes.MapMetrics();
        routes.MapApiDescription();
    }
}
