using CacheGrid.Contracts;
using CacheGrid.Training;
using CacheGrid.Web.Access;
using CacheGrid.Web.Messages;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace CacheGrid.Web.Training;

/// <summary><c>/v1/training</c>: the rounds, each node's model and each app's curve.</summary>
internal static class TrainingRoutes
{
    public static void MapTraining(this IEndpointRouteBuilder routes)
    {
        var training = routes.MapGroup("/v1/training").WithTags("Training");
        training.MapGet("", (SiteTraining site) => site.GetStatusAsync())
            .AllowMonitors()
            .WithSummary("The rounds of training, each node's model, and each app's hit-ratio curve");
        training.MapPost("rounds", StartRoundAsync)
            .WithSummary("Start a round of training, unless one is under way")
            .Produces<StartedRound>(StatusCodes.Status202Accepted);
    }

    private static async Task<IResult> StartRoundAsync(SiteTraining site)
    {
        try
        {
            return Results.Accepted("/v1/training", new StartedRound(await site.StartRoundAsync()));
        }
        catch (SiteUnavailableException failure)
        {
            return new Problem(StatusCodes.Status503ServiceUnavailable, failure.Message);
        }
    }

    internal sealed record StartedRound(long Round);
}
