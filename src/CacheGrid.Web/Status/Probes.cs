using CacheGrid.Grid;
using CacheGrid.Platform;
using CacheGrid.Web.Messages;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Hosting;

namespace CacheGrid.Web.Status;

/// <summary>The probes. They need no token and answer to any host name, so they tell nothing about the site.</summary>
internal sealed class Probes
{
    public const string Health = "/healthz";
    public const string Ready = "/readyz";

    private static readonly TimeSpan StartTimeout = TimeSpan.FromSeconds(5);

    private readonly TaskCompletionSource _started = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Late<GridCache> _site;
    private readonly TimeProvider _time;

    public Probes(Late<GridCache> site, IHostApplicationLifetime lifetime, TimeProvider time)
    {
        (_site, _time) = (site, time);
        lifetime.ApplicationStarted.Register(_started.SetResult);
    }

    public static Problem NotReady { get; } =
        new(StatusCodes.Status503ServiceUnavailable, "The node is starting, stopping, drained or cut off from its site.");

    /// <summary>Whether the node has its apps and tokens, and listens on every port.</summary>
    public bool HasStarted => _started.Task.IsCompleted;

    public static bool Matches(HttpRequest request) => request.Path.Value is Health or Ready;

    /// <summary>An ordinary start is short, so a request that comes early waits for it.</summary>
    public ValueTask<bool> StartsSoonAsync() => _started.Task.EndsWithinAsync(StartTimeout, _time);

    public Task HandleAsync(HttpContext context)
    {
        if (!HttpMethods.IsGet(context.Request.Method) && !HttpMethods.IsHead(context.Request.Method))
        {
            context.Response.Headers.Allow = "GET, HEAD";
            return new Problem(StatusCodes.Status405MethodNotAllowed, "A probe takes GET and HEAD.").ExecuteAsync(context);
        }

        if (context.Request.Path.Value == Ready && !(HasStarted && _site.Value.IsReady))
        {
            return NotReady.ExecuteAsync(context);
        }

        context.Response.ContentType = "text/plain";
        context.Response.ContentLength = 3;
        context.Response.Headers.CacheControl = "no-store";
        return context.Response.WriteAsync("ok\n");
    }
}
