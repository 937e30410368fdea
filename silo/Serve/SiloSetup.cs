using System.Net;
using CacheGrid.Node;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;
using CacheGrid.Site.Database;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Hosting;
using Orleans.Configuration;
using Orleans.Runtime.Hosting;

namespace CacheGrid.Silo.Serve;

/// <summary>Orleans' settings for a node.</summary>
internal static class SiloSetup
{
    public const string ServiceId = "cachegrid";

    /// <summary>The longest that any grain call may take, unless its method says otherwise.</summary>
    public static readonly TimeSpan ResponseTimeout = TimeSpan.FromSeconds(10);

    public static void AddSilo(this IHostApplicationBuilder builder, NodeSettings settings)
    {
        var services = builder.Services;
        var before = services.Count;
        builder.UseOrleans(silo => silo.ConfigureNode(settings));
        var hosted = services.Skip(before).Single(service => service.ServiceType == typeof(IHostedService));
        services.Remove(hosted);
        services.AddHostedService(provider =>
        {
            var silo = (IHostedService)ActivatorUtilities.CreateInstance(provider, hosted.ImplementationType!);
            return new SiloLifetime(silo);
        });
        services.AddSingleton<IFatalErrorHandler>(provider => provider.GetRequiredService<NodeEviction>());
    }

    private static void ConfigureNode(this ISiloBuilder silo, NodeSettings settings)
    {
        var advertised = AdvertisedSilo(settings);
        if (settings.Membership is { } database)
        {
            silo.UseDatabase(database);
        }
        else
        {
            silo.UseDevelopmentClustering(advertised);
        }

        silo.Configure<ClusterOptions>(options => (options.ClusterId, options.ServiceId) = (settings.Site, ServiceId));
        silo.Configure<EndpointOptions>(options =>
        {
            options.AdvertisedIPAddress = advertised.Address;
            options.SiloPort = advertised.Port;
            options.GatewayPort = settings.Gateway.Port;
            options.SiloListeningEndpoint = settings.Silo;
            options.GatewayListeningEndpoint = settings.Gateway;
        });
        silo.Configure<SiloMessagingOptions>(options => options.ResponseTimeout = ResponseTimeout);

        // By default each of two caches takes 9 MB, for a million grains. A site has a few for each node and client.
        silo.Configure<GrainDirectoryOptions>(options => options.CacheSize = 4096);
        silo.Services.AddPlacementDirector<PinnedPlacement, PinnedDirector>();
        silo.AddGrainDirectory(PinnedDirectory.Name, (_, _) => new PinnedDirectory());
    }

    private static void UseDatabase(this ISiloBuilder silo, string connectionString)
    {
        var details = silo.Services.Last(service => service.ServiceType == typeof(ILocalSiloDetails)).ImplementationType!;
        silo.Services.TryAddSingleton<SiloIdentity.Floor>();
        silo.Services.Replace(ServiceDescriptor.Singleton<ILocalSiloDetails>(provider => new SiloIdentity(
            (ILocalSiloDetails)ActivatorUtilities.CreateInstance(provider, details),
            provider.GetRequiredService<SiloIdentity.Floor>())));

        var parsed = MembershipDatabase.Parse(connectionString);
        silo.Services.AddSingleton(provider => ActivatorUtilities.CreateInstance<MembershipDatabase>(provider, parsed));
        silo.UseAdoNetClustering(options => options.Configure<MembershipDatabase>((clustering, database) =>
            (clustering.Invariant, clustering.DataSource) = ("Npgsql", database)));

        // A silent node is voted dead in about 6 s, which with the wait for its lease keeps its names unwritable for under 15 s.
        silo.Configure<ClusterMembershipOptions>(options =>
        {
            options.ProbeTimeout = options.MinProbeTimeout = TimeSpan.FromSeconds(1.5);
            options.MaxProbeTimeout = TimeSpan.FromSeconds(2);
            options.NumMissedProbesLimit = 3;
            options.ExtendProbeTimeoutDuringDegradation = false;
            options.DeathVoteExpirationTimeout = TimeSpan.FromSeconds(20);

            // Nodes that stop signing the table lose their vote, so a last survivor or a newcomer can outvote the dead.
            options.IAmAliveTablePublishTimeout = TimeSpan.FromSeconds(1);
            options.NumMissedTableIAmAliveLimit = 5;
            options.TableRefreshTimeout = TimeSpan.FromSeconds(2);

            // The length of a join is judged across two wall clocks, so a node that is five minutes behind could never join.
            options.EvictWhenMaxJoinAttemptTimeExceeded = false;
        });
        silo.Configure<ConnectionOptions>(options => options.ConnectionRetryDelay = TimeSpan.FromMilliseconds(250));
    }

    private static IPEndPoint AdvertisedSilo(NodeSettings settings)
    {
        if (settings.Advertise is { } advertise)
        {
            return new IPEndPoint(advertise.Address, advertise.Port == 0 ? settings.Silo.Port : advertise.Port);
        }

        var address = settings.Silo.Address;
        if (!address.Equals(IPAddress.Any) && !address.Equals(IPAddress.IPv6Any))
        {
            return settings.Silo;
        }

        // No other node dials a site of one, and clients learn its address in their handshake.
        return settings.Membership is null
            ? new IPEndPoint(address.Equals(IPAddress.Any) ? IPAddress.Loopback : IPAddress.IPv6Loopback, settings.Silo.Port)
            : throw new SettingsException(
                $"--silo {settings.Silo} listens on every address, so give the one that the site's other nodes dial with --advertise.");
    }
}
