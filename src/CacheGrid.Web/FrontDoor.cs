using System.Text.Json;
using CacheGrid.Contracts;
using CacheGrid.Platform;
using CacheGrid.Platform.State;
using CacheGrid.Site.Access;
using CacheGrid.Web.Access;
using CacheGrid.Web.Content;
using CacheGrid.Web.Messages;
using CacheGrid.Web.Status;
using CacheGrid.Web.Telemetry;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace CacheGrid.Web;

/// <summary>
/// Every request starts here. It finds the caller, answers content and probes itself, passes the rest on to the mapped
/// routes, and turns whatever goes wrong into problem details.
/// </summary>
internal sealed class FrontDoor(
    Late<AccessControl> access,
    BrowserGuard guard,
    Late<ContentRoutes> content,
    Probes probes,
    HttpCounters counters,
    DroppedWork dropped)
{
    private const int MaxApiBodyBytes = 1 << 20;
    private const string Bearer = "Bearer ";

    public async Task HandleAsync(HttpContext context, RequestDelegate routes)
    {
        var rawTarget = context.Features.GetRequiredFeature<IHttpRequestFeature>().RawTarget;
        var isContent = ContentTarget.Matches(rawTarget);
        context.Response.Headers.XContentTypeOptions = "nosniff";
        try
        {
            if (!isContent && Probes.Matches(context.Request))
            {
                await probes.HandleAsync(context);
            }
            else if (!probes.HasStarted && !await probes.StartsSoonAsync())
            {
                await Probes.NotReady.ExecuteAsync(context);
            }
            else if (!access.Value.RequiresToken && guard.Check(context.Request.Headers) is { } refusal)
            {
                await refusal.ExecuteAsync(context);
            }
            else
            {
                var caller = access.Value.Anonymous ?? await AuthenticateAsync(context.Request.Headers.Authorization.ToString());
                await (!isContent ? RouteAsync(context, caller, routes)
                    : caller is null ? RouteAccess.ChallengeAsync(context)
                    : content.Value.HandleAsync(context, rawTarget, caller));
            }
        }
        catch (Exception failure)
        {
            await FailAsync(context, failure);
        }

        counters.Count(isContent, context.Request.Method, context.Response.StatusCode);
    }

    private static async Task RouteAsync(HttpContext context, Caller? caller, RequestDelegate routes)
    {
        context.Features.Set(caller);
        context.Features.GetRequiredFeature<IHttpMaxRequestBodySizeFeature>().MaxRequestBodySize = MaxApiBodyBytes;
        context.Response.Headers.CacheControl = "no-store";

        // These routes may block, as on a database, so they leave the thread that other connections share.
        await Task.Yield();
        await routes(context);
        if (context.Response is { HasStarted: false, StatusCode: >= 400 and var status })
        {
            await new Problem(status, status switch
            {
                StatusCodes.Status404NotFound => "There is no such route. /openapi/v1.json lists them.",
                StatusCodes.Status405MethodNotAllowed => $"This route takes {context.Response.Headers.Allow}.",
                StatusCodes.Status415UnsupportedMediaType => "Send the body with Content-Type: application/json.",
                _ => "The request was refused.",
            }).ExecuteAsync(context);
        }
    }

    private ValueTask<Caller?> AuthenticateAsync(string authorization) =>
        authorization.StartsWith(Bearer, StringComparison.OrdinalIgnoreCase)
            ? access.Value.AuthenticateAsync(authorization[Bearer.Length..].Trim())
            : default;

    private Task FailAsync(HttpContext context, Exception failure)
    {
        var problem = failure switch
        {
            BadHttpRequestException { InnerException: JsonException json } =>
                Problem.BadRequest($"The body is not the JSON that this route takes, at {json.Path}."),
            BadHttpRequestException bad => new Problem(bad.StatusCode, bad.Message),
            StateUnavailableException or SiteUnavailableException or TimeoutException =>
                new Problem(StatusCodes.Status503ServiceUnavailable, failure.Message),
            ConnectionResetException or ConnectionAbortedException or { InnerException: ConnectionAbortedException } => null,
            OperationCanceledException or IOException when context.RequestAborted.IsCancellationRequested => null,
            _ => Unexpected(failure),
        };
        if (problem is null || context.Response.HasStarted)
        {
            context.Abort();
            return Task.CompletedTask;
        }

        return problem.ExecuteAsync(context);
    }

    private Problem Unexpected(Exception failure)
    {
        dropped.Report("http_request", failure);
        return new Problem(StatusCodes.Status500InternalServerError, "The node failed to answer. Its log has the cause.");
    }
}
