using System.Diagnostics;
using CacheGrid.Client.Batches;
using CacheGrid.Client.Sites;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Connections;

namespace CacheGrid.Client.Calls;

/// <summary>Sees a request through: picks the site and node for each attempt, and keeps the time limit.</summary>
internal sealed class Sender(SiteList sites, TimeSpan timeout)
{
    private const int RetryPauseMilliseconds = 50;

    /// <summary>Returns the site's answer, which may be a refusal.</summary>
    /// <exception cref="GatewayException">No site or owner could be reached, or the connection was refused.</exception>
    /// <exception cref="TimeoutException">The site did not answer.</exception>
    public async ValueTask<Reply> SendAsync(SiteRequest request, CancellationToken cancellation)
    {
        var deadline = Environment.TickCount64 + (long)Math.Ceiling(timeout.TotalMilliseconds) + request.WaitMilliseconds;
        await request.StartAsync(cancellation).ConfigureAwait(false);
        try
        {
            for (string? cause = null; ;)
            {
                cancellation.ThrowIfCancellationRequested();
                var site = sites.Active ?? await sites.WaitAsync(deadline, cancellation).ConfigureAwait(false);
                var node = site.OwnerOf(request.Name);
                var call = request.Send(site, node, deadline, cancellation);
                var state = await call.Task.WaitAsync(cancellation).ConfigureAwait(false);
                if (request.Review(call, node))
                {
                    continue;
                }

                if (state == CallState.Answered)
                {
                    return new Reply(call, site);
                }

                cancellation.ThrowIfCancellationRequested();
                cause = call.Outcome.Error ?? cause;
                if (state == CallState.TimedOut || Environment.TickCount64 + RetryPauseMilliseconds >= deadline)
                {
                    throw cause is null ? TimedOut(request, site, node) : new GatewayException(GatewayFailure.Unreachable, cause);
                }

                await Task.Delay(RetryPauseMilliseconds, cancellation).ConfigureAwait(false);
            }
        }
        finally
        {
            request.Finish();
        }
    }

    private TimeoutException TimedOut(SiteRequest request, SiteConnection site, NodeConnection node)
    {
        var connection = "The connection to it was lost";
        if (node.Session is { } gateway)
        {
            var quiet = Stopwatch.GetElapsedTime(gateway.LastPingSentAt);
            connection = $"Its gateway {gateway.Address} last answered a ping that was sent {quiet.TotalSeconds:F1} s ago";
        }

        return new TimeoutException(
            $"The site '{site.Name}' did not answer a {request.Title} within {timeout.TotalSeconds} s. " +
            $"{connection}, and {ThreadPool.PendingWorkItemCount} work items wait for this process's thread pool.");
    }
}

/// <summary>An answered call, and the site that answered it.</summary>
internal readonly record struct Reply(Call Call, SiteConnection Site)
{
    public Outcome Outcome => Call.Outcome;
}
