using System.Diagnostics;
using CacheGrid.Client.Batches;
using CacheGrid.Client.Calls;
using CacheGrid.Client.Diagnostics;
using CacheGrid.Client.Sites;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Connections;

namespace CacheGrid.Client;

/// <summary>
/// Sees a request through: picks the site and node for each attempt, and keeps the time limit. The folders below know only
/// the site's terms, and here their failures become a <see cref="CacheGridException"/>.
/// </summary>
internal sealed class Sender(SiteList sites, TimeSpan timeout)
{
    private const int RetryPauseMilliseconds = 50;

    /// <summary>Returns only outcomes that are not failures. It is one method, because each further one costs every call a task.</summary>
    public async Task<Reply> SendAsync(SiteRequest request, CancellationToken cancellation)
    {
        var telemetry = new Telemetry(request.Title);
        var deadline = Environment.TickCount64 + (long)Math.Ceiling(timeout.TotalMilliseconds) + request.WaitMilliseconds;
        try
        {
            await request.StartAsync(cancellation).ConfigureAwait(false);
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
                    ThrowIfFailure(in call.Outcome);
                    telemetry.Succeed(call.Outcome.Site ?? site.Name);
                    return new Reply(call, site);
                }

                cancellation.ThrowIfCancellationRequested();
                cause = call.Outcome.Error ?? cause;
                if (state == CallState.TimedOut || Environment.TickCount64 + RetryPauseMilliseconds >= deadline)
                {
                    throw cause is null ? TimedOut(request, site, node) : new CacheGridException(CacheGridError.Unavailable, cause);
                }

                await Task.Delay(RetryPauseMilliseconds, cancellation).ConfigureAwait(false);
            }
        }
        catch (GatewayException unreached)
        {
            var failure = CacheGridException.From(unreached);
            telemetry.Fail(failure.Error.ToString(), failure.Message);
            throw failure;
        }
        catch (Exception failure)
        {
            telemetry.Fail((failure as CacheGridException)?.Error.ToString() ?? failure.GetType().Name, failure.Message);
            throw;
        }
        finally
        {
            request.Finish();
        }
    }

    private static void ThrowIfFailure(in Outcome outcome)
    {
        if (outcome.Status is not (OutcomeStatus.Ok or OutcomeStatus.Miss or OutcomeStatus.ConditionFailed or OutcomeStatus.Deferred))
        {
            throw CacheGridException.From(outcome);
        }
    }

    private CacheGridException TimedOut(SiteRequest request, SiteConnection site, NodeConnection node)
    {
        var connection = "The connection to it was lost";
        if (node.Session is { } gateway)
        {
            var quiet = Stopwatch.GetElapsedTime(gateway.LastPingSentAt);
            connection = $"Its gateway {gateway.Address} last answered a ping that was sent {quiet.TotalSeconds:F1} s ago";
        }

        return new CacheGridException(
            CacheGridError.Timeout,
            $"The site '{site.Name}' did not answer a {request.Title} within {timeout.TotalSeconds} s. " +
            $"{connection}, and {ThreadPool.PendingWorkItemCount} work items wait for this process's thread pool.");
    }
}

/// <summary>An answered call, and the site that answered it.</summary>
internal readonly record struct Reply(Call Call, SiteConnection Site)
{
    public ref readonly Outcome Outcome => ref Call.Outcome;
}
