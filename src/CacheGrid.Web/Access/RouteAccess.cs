using CacheGrid.Site.Access;
using CacheGrid.Web.Messages;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace CacheGrid.Web.Access;

/// <summary>
/// Who may use a mapped route. It is for administrators unless it says <c>AllowMonitors()</c>, <c>AllowAnyToken()</c> or
/// <c>AllowAnonymous()</c>, so a route that forgets to say is closed, not open.
/// </summary>
internal static class RouteAccess
{
    public static TBuilder AllowMonitors<TBuilder>(this TBuilder route)
        where TBuilder : IEndpointConventionBuilder => route.WithMetadata(new OpenTo([TokenRole.Monitor]));

    public static TBuilder AllowAnyToken<TBuilder>(this TBuilder route)
        where TBuilder : IEndpointConventionBuilder => route.WithMetadata(new OpenTo(Enum.GetValues<TokenRole>()));

    /// <summary>Middleware that follows routing. The front door has left the caller, if there is one, among the features.</summary>
    public static Task CheckAsync(HttpContext context, RequestDelegate next)
    {
        var caller = context.Features.Get<Caller>();
        var metadata = context.GetEndpoint()?.Metadata;
        if (metadata?.GetMetadata<IAllowAnonymous>() is not null)
        {
            return next(context);
        }

        if (caller is null)
        {
            return ChallengeAsync(context);
        }

        var roles = metadata?.GetMetadata<OpenTo>()?.Roles ?? [];
        if (caller.IsAdmin || metadata is null || roles.Contains(caller.Role))
        {
            return next(context);
        }

        var needed = roles.Contains(TokenRole.Monitor) ? "an admin or monitor" : "an admin";
        return Problem.Forbidden($"This route needs {needed} token.").ExecuteAsync(context);
    }

    public static Task ChallengeAsync(HttpContext context)
    {
        var presented = context.Request.Headers.Authorization.Count > 0;
        context.Response.Headers.WWWAuthenticate = "Bearer realm=\"CacheGrid\"" + (presented ? ", error=\"invalid_token\"" : "");
        var detail = presented
            ? "The token is wrong or revoked, or was not sent as Authorization: Bearer TOKEN."
            : "This node needs a token, sent as Authorization: Bearer TOKEN.";
        return new Problem(StatusCodes.Status401Unauthorized, detail).ExecuteAsync(context);
    }

    private sealed record OpenTo(TokenRole[] Roles);
}
