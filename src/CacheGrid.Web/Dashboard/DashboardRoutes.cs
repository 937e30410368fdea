using CacheGrid.Web.Messages;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace CacheGrid.Web.Dashboard;

/// <summary>The page and its files, which are inside this assembly. They hold nothing of the site, so they need no token.</summary>
internal static class DashboardRoutes
{
    private const string ResourcePrefix = "dashboard/";

    /// <summary>Only the page's own files may run or load, and no other page may frame it.</summary>
    private const string Policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        + "base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

    public static void MapDashboard(this IEndpointRouteBuilder routes)
    {
        routes.MapMethods("/", [HttpMethods.Get, HttpMethods.Head], (HttpResponse response) => Serve("index.html", response))
            .AllowAnonymous()
            .ExcludeFromDescription();
        routes.MapGet("/dashboard/{*file}", Serve).AllowAnonymous().ExcludeFromDescription();
        routes.MapInsight();
        routes.MapNodes();
    }

    private static IResult Serve(string? file, HttpResponse response)
    {
        // A build on Windows names the resources with backslashes.
        var assembly = typeof(DashboardRoutes).Assembly;
        if (Array.Find(assembly.GetManifestResourceNames(), name => name.Replace('\\', '/') == ResourcePrefix + file) is not { } resource)
        {
            return new Problem(StatusCodes.Status404NotFound, "The dashboard has no such file.");
        }

        response.Headers.ContentSecurityPolicy = Policy;
        response.Headers.CacheControl = "no-cache";
        var type = Path.GetExtension(file) switch
        {
            ".html" => "text/html",
            ".css" => "text/css",
            ".svg" => "image/svg+xml",
            _ => "text/javascript",
        };
        var build = $"\"{assembly.ManifestModule.ModuleVersionId:N}\"";
        return Results.Stream(assembly.GetManifestResourceStream(resource)!, $"{type}; charset=utf-8", entityTag: new(build));
    }
}
