using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using Orleans.Configuration;

namespace CacheGrid.Contracts.Connections;

/// <summary>
/// An Orleans client that lives as long as one connection to one gateway. It has services of its own, so the process
/// may also be a silo or a client of other clusters.
/// </summary>
internal sealed class OrleansConnection : IGatewayConnection
{
    private static readonly TimeSpan StartTimeout = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan StopTimeout = TimeSpan.FromSeconds(2);

    private readonly DialledGateway _gateway;
    private readonly TimeProvider _time;
    private readonly ServiceProvider _services;
    private readonly IClusterClient _client;

    private OrleansConnection(DialledGateway gateway, GatewayOptions options, TimeProvider time)
    {
        (_gateway, _time) = (gateway, time);

        // The Orleans client's own messages would repeat every lost connection at length.
        var services = new ServiceCollection().AddSingleton<ILoggerFactory>(NullLoggerFactory.Instance).AddLogging();
        services.AddOrleansClient(client => client
            .UseStaticClustering(gateway.Advertised)
            .UseConnectionRetryFilter((_, _) => Task.FromResult(false))
            .Configure<ClusterOptions>(cluster => cluster.ClusterId = cluster.ServiceId = gateway.Welcome.ClusterId!)
            .Configure<ClientMessagingOptions>(messaging =>
            {
                messaging.ResponseTimeout = options.CallTimeout;
                messaging.ClientSenderBuckets = 1;
                messaging.CancelRequestOnTimeout = false;
                messaging.LocalAddress = System.Net.IPAddress.Loopback;
            }));

        // Orleans believes that it dials the advertised address, and gets the connection that is already open.
        var socketFactory = services.Single(service => service.IsKeyedService && service.ServiceType == typeof(IConnectionFactory));
        services.AddKeyedSingleton<IConnectionFactory>(socketFactory.ServiceKey, gateway);
        _services = services.BuildServiceProvider();
        _client = _services.GetRequiredService<IClusterClient>();
    }

    public GatewayAddress Address => _gateway.Address;

    public Handshake Welcome => _gateway.Welcome;

    public IGrainFactory Grains => _client;

    public Task Closed => _gateway.Closed;

    /// <summary>Takes over the gateway's connection, also if it fails.</summary>
    public static async Task<OrleansConnection> StartAsync(
        DialledGateway gateway, GatewayOptions options, TimeProvider time, CancellationToken cancellation)
    {
        OrleansConnection? connection = null;
        try
        {
            connection = new OrleansConnection(gateway, options, time);
            var starting = ((IHostedService)connection._client).StartAsync(cancellation);
            await Task.WhenAny(starting, gateway.Closed).WaitAsync(StartTimeout, time, cancellation).ConfigureAwait(false);
            await (starting.IsCompleted ? starting : throw new IOException("the connection was closed")).ConfigureAwait(false);
            return connection;
        }
        catch (Exception failure)
        {
            gateway.Abort();
            await (connection?.DisposeAsync().AsTask() ?? Task.CompletedTask).ConfigureAwait(false);
            cancellation.ThrowIfCancellationRequested();
            throw GatewayException.NotReady(gateway.Address, failure);
        }
    }

    public void Close() => _gateway.Abort();

    public async ValueTask DisposeAsync()
    {
        Close();
        using var deadline = new CancellationTokenSource(StopTimeout, _time);
        await ((IHostedService)_client).StopAsync(deadline.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await _services.DisposeAsync().AsTask().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }
}
