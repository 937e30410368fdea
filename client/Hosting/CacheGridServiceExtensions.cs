using CacheGrid.Client;
using CacheGrid.Client.Hosting;
using CacheGrid.Client.Sites;
using Microsoft.AspNetCore.OutputCaching;
using Microsoft.Extensions.Caching.Distributed;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Adds CacheGrid to an application's services.</summary>
public static class CacheGridServiceExtensions
{
    /// <summary>
    /// Adds a <see cref="CacheGridClient"/>, and makes it the application's <see cref="IDistributedCache"/>,
    /// <see cref="IBufferDistributedCache"/> and <see cref="IOutputCacheStore"/>. The application starts even if the site is down.
    /// </summary>
    /// <param name="services">The application's services.</param>
    /// <param name="connectionString">Gateways, then options: <c>10.0.0.5:7401,10.0.0.6:7401,token=…,tls=true</c>.</param>
    /// <param name="configure">Changes the default options.</param>
    /// <exception cref="FormatException">A connection string is wrong.</exception>
    public static IServiceCollection AddCacheGrid(
        this IServiceCollection services, string connectionString, Action<CacheGridOptions>? configure = null)
    {
        ArgumentNullException.ThrowIfNull(services);
        var options = new CacheGridOptions();
        configure?.Invoke(options);

        // A mistake should stop the start, not the first request.
        _ = SiteList.Parse(connectionString, options.FallbackSites, options.Timeout);
        return services
            .AddSingleton(provider => new CacheGridClient(connectionString, options, LoggerOf(provider)))
            .AddSingleton<IBufferDistributedCache>(provider => new DistributedCache(ClientOf(provider), options.KeyPrefix))
            .AddSingleton<IDistributedCache>(provider => provider.GetRequiredService<IBufferDistributedCache>())
            .AddSingleton<IOutputCacheStore>(provider => new OutputCacheStore(ClientOf(provider), options.KeyPrefix))
            .AddHostedService<EarlyConnection>();
    }

    /// <summary>Adds a check that pings the site: healthy if it answers, and degraded if only a fallback site does.</summary>
    /// <param name="builder">From <c>AddHealthChecks</c>.</param>
    /// <param name="name">The check's name.</param>
    /// <param name="failureStatus">What to report if no site answers. Null is unhealthy.</param>
    /// <param name="tags">For picking checks.</param>
    public static IHealthChecksBuilder AddCacheGridCheck(
        this IHealthChecksBuilder builder, string name = "cachegrid", HealthStatus? failureStatus = null, IEnumerable<string>? tags = null)
    {
        ArgumentNullException.ThrowIfNull(builder);
        return builder.Add(new HealthCheckRegistration(name, provider => new SiteCheck(ClientOf(provider)), failureStatus, tags));
    }

    private static CacheGridClient ClientOf(IServiceProvider provider) => provider.GetRequiredService<CacheGridClient>();

    private static ILogger<CacheGridClient> LoggerOf(IServiceProvider provider) =>
        provider.GetService<ILogger<CacheGridClient>>() ?? NullLogger<CacheGridClient>.Instance;
}
