using CacheGrid.Site;
using CacheGrid.Web.Messages;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace CacheGrid.Web.Dashboard;

/// <summary><c>/v1/nodes/{node}/drain</c>: takes a node's names away, or gives them back.</summary>
internal static class NodeRoutes
{
    public static void MapNodes(this IEndpointRouteBuilder routes)
    {
        var drain = routes.MapGroup("/v1/nodes/{node}/drain").WithTags("Nodes");
        drain.MapPost("", async (string node, SiteDrain site) => Answer(await site.DrainAsync(node)))
            .WithSummary("Hand a node's names to the others. It keeps forwarding requests")
            .Produces(StatusCodes.Status202Accepted);
        drain.MapDelete("", async (string node, SiteDrain site) => Answer(await site.ResumeAsync(node)))
            .WithSummary("Give a drained node its names back")
            .Produces(StatusCodes.Status202Accepted);
    }

    private static IResult Answer(DrainResult result) => result switch
    {
        DrainResult.Accepted => Results.Accepted("/v1/status"),
        DrainResult.NoSuchNode => new Problem(StatusCodes.Status404NotFound, "No node has this name. GET /v1/status lists them."),
        _ => new Problem(StatusCodes.Status409Conflict, "No other node of the site could take this node's names."),
    };
}
