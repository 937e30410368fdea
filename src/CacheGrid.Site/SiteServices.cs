using CacheGrid.Node.Settings;
using CacheGrid.Node.Snapshots;
using CacheGrid.Node.Store;
using CacheGrid.Platform.State;
using CacheGrid.Site.Access;
using CacheGrid.Site.Catalog;
using CacheGrid.Site.Database;
using CacheGrid.Site.Forwarding;
using CacheGrid.Site.HandOver;
using CacheGrid.Site.Membership;
using CacheGrid.Site.Peers;
using CacheGrid.Site.Status;
using CacheGrid.Site.Views;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;

namespace CacheGrid.Site;

internal static class SiteServices
{
    /// <summary>The parts for membership and hand-over lie idle in a site of one node. A state store that was added before stays.</summary>
    public static IServiceCollection AddSite(this IServiceCollection services)
    {
        services.TryAddSingleton(CreateStateStore);
        return services
            .AddSingleton<AppCatalog>()
            .AddSingleton<AppChanger>()
            .AddSingleton<IAppChanges>(provider => provider.GetRequiredService<AppChanger>())
            .AddSingleton<OpenMoves>()
            .AddSingleton<Lease>()
            .AddSingleton<SiteDispatcher>()
            .AddSingleton<SiteSurvey>()
            .AddSingleton<SiteDrain>()
            .AddSingleton<NodeReporter>()
            .AddSingleton<PrefixDeleter>()
            .AddSingleton<Forwarder>()
            .AddSingleton<NodeShare>()
            .AddSingleton<ShareDonor>()
            .AddSingleton<ShareReceiver>()
            .AddSingleton<EntryFetcher>()
            .AddSingleton<PeerTable>()
            .AddSingleton<LocalMember>()
            .AddSingleton<HeartbeatSender>()
            .AddSingleton<ViewStore>()
            .AddSingleton<ViewKeeper>()
            .AddSingleton<SiteMembership>();
    }

    private static IStateStore CreateStateStore(IServiceProvider provider) => provider.GetRequiredService<NodeSettings>() switch
    {
        { Membership: { } database, Site: var site } => new PostgresStateStore(database, site, provider.GetRequiredService<TimeProvider>()),
        { DataFolder: { } folder } => new SqliteStateStore(Path.Combine(folder, SqliteStateStore.FileName)),
        _ => new MemoryStateStore(),
    };
}
