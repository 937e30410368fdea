using CacheGrid.Contracts.Connections;
using CacheGrid.Grid.Clients;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Fills;
using CacheGrid.Grid.Filtering;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Links;
using CacheGrid.Grid.Routing;
using CacheGrid.Grid.Transfers;
using CacheGrid.Node.Prefetch;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Site.Ports;
using CacheGrid.Site.Status;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;

namespace CacheGrid.Grid;

internal static class GridServices
{
    /// <summary>Adds invalidation, links, routing and the node's side of the SDK. A dialler that was added before stays.</summary>
    public static IServiceCollection AddGrid(this IServiceCollection services)
    {
        Type[] parts =
        [
            typeof(InvalidationLog), typeof(LogKeeper), typeof(GridClock), typeof(SiteRuns), typeof(LossWatch),
            typeof(ClockDifferences), typeof(WriteRecorder), typeof(RecentPrefixDeletes), typeof(InvalidationApplier),
            typeof(Lineage), typeof(ExchangeParts), typeof(ExchangeSet), typeof(Siblings),
            typeof(OwnSummary), typeof(Backfill), typeof(Recheck), typeof(SummaryMemory),
            typeof(IncomingValues), typeof(OutgoingValues), typeof(ValueReceiver),
            typeof(LinkReader), typeof(OpenFinds), typeof(Offers), typeof(Replicator),
            typeof(ExchangeEnd), typeof(LinkSet), typeof(LinkLifetime),
            typeof(GetSources), typeof(OwnerSource), typeof(LinkSource), typeof(ChildSource), typeof(ParentSource), typeof(OriginSource),
            typeof(LinkSearch), typeof(TreeSearch), typeof(LookupOffers),
            typeof(ClientBatches), typeof(ClientPrefixDeletes), typeof(ServingEpoch), typeof(ChangeFeed), typeof(CreationLeases),
            typeof(GatewayCallers), typeof(GridCache),
        ];
        foreach (var part in parts)
        {
            services.AddSingleton(part);
        }

        services.TryAddSingleton<IGatewayDialler, SocketDialler>();
        return services
            .AddSingleton<IMissSources>(provider => provider.GetRequiredService<GetSources>())
            .AddSingleton<ILinkStatusSource>(provider => provider.GetRequiredService<LinkSet>())
            .AddSingleton<IRelay, Relay>()
            .AddSingleton<IPrefetchLoader, PrefetchLoader>();
    }
}
