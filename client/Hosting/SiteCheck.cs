using CacheGrid.Client.Calls;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Connections;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace CacheGrid.Client.Hosting;

internal sealed class SiteCheck(CacheGridClient client) : IHealthCheck
{
    public async Task<HealthCheckResult> CheckHealthAsync(HealthCheckContext context, CancellationToken cancellationToken = default)
    {
        try
        {
            var ping = new GrainRequest("ping", new Operation { Name = [] }, PingAsync);
            var site = (await client.Sender.SendAsync(ping, cancellationToken).ConfigureAwait(false)).Site;
            return site == client.FirstSite
                ? HealthCheckResult.Healthy($"Connected to the site '{site.Name}'.")
                : HealthCheckResult.Degraded($"Using the fallback site '{site.Name}'. {client.FirstSite.Failure?.Message}".TrimEnd());
        }
        catch (CacheGridException failure)
        {
            return new HealthCheckResult(context.Registration.FailureStatus, failure.Message, failure);
        }
    }

    private static async Task<Outcome> PingAsync(GatewaySession session, Operation _)
    {
        await session.Router.PingAsync().ConfigureAwait(false);
        return default;
    }
}
