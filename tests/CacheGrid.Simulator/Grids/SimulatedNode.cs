using System.Net;
using CacheGrid.Contracts.Connections;
using CacheGrid.Grid.Clients;
using CacheGrid.Grid.Links;
using CacheGrid.Grid.Routing;
using CacheGrid.Node;
using CacheGrid.Platform;
using CacheGrid.Platform.Disks;
using CacheGrid.Silo.Serve;
using CacheGrid.Simulator.Networks;
using CacheGrid.Simulator.Storage;
using CacheGrid.Simulator.Time;
using CacheGrid.Site;
using CacheGrid.Site.Catalog;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Simulator.Grids;

/// <summary>One run of a node: the server's own parts, wiring and grain classes, on simulated parts beneath them.</summary>
internal sealed class SimulatedNode : IHostApplicationLifetime, ILocalSiloDetails, IDisposable
{
    private static readonly Type[] GrainClasses =
        [typeof(CacheNodeGrain), typeof(PeerGrain), typeof(RouterGrain), typeof(LinkGrain), typeof(SiblingGrain), typeof(ClientGrain)];

    private readonly Box _box;
    private readonly World _world;
    private readonly ServiceProvider _services;
    private readonly Dictionary<Type, object> _grains = [];
    private readonly CancellationTokenSource _stopping = new();

    public SimulatedNode(Box box, World world, SimulatedProcess process, int generation)
    {
        (_box, _world, Process) = (box, world, process);
        SiloAddress = SiloAddress.New(new IPEndPoint(box.Address, 7402), generation);
        GatewayAddress = SiloAddress.New(new IPEndPoint(box.Address, 7401), 0);
        Silo = box.Site.Detector.Add(SiloAddress, process, () => Get<NodeEviction>().Evict("It was voted dead."));

        IServiceCollection services = new ServiceCollection()
            .AddSingleton<TimeProvider>(process)
            .AddSingleton(new Random(world.Random.Next()))
            .AddSingleton(GrainFactoryProxy.Create(world.Network, RouteTo))
            .AddSingleton<IGatewayDialler>(new SimulatedDialler(world, box.Site.Grid, process))
            .AddSingleton<HttpMessageHandler>(new SimulatedOrigin(world, process))
            .AddSingleton(box.Site.Connect(process))
            .AddSingleton<IClusterMembershipService>(Silo)
            .AddSingleton<ILocalSiloDetails>(this)
            .AddSingleton<IHostApplicationLifetime>(this)
            .AddSingleton<ILoggerFactory>(new SimulatedLog(world, process))
            .AddSingleton(typeof(ILogger<>), typeof(Logger<>));
        if (box.Settings.DataFolder is not null)
        {
            services.AddSingleton<IDisk>(new SimulatedDisk(box.Drive, process));
        }

        _services = services.AddCache(box.Settings).BuildServiceProvider();
    }

    public SimulatedProcess Process { get; }

    public FailureDetector.Silo Silo { get; }

    public SiloAddress SiloAddress { get; }

    public SiloAddress GatewayAddress { get; }

    /// <summary>Whether its front doors would be open.</summary>
    public bool IsServing { get; private set; }

    public bool IsOpen { get; private set; }

    public bool IsStopping => _stopping.IsCancellationRequested;

    public CancellationToken ApplicationStopping => _stopping.Token;

    CancellationToken IHostApplicationLifetime.ApplicationStarted => throw new NotSupportedException();

    CancellationToken IHostApplicationLifetime.ApplicationStopped => throw new NotSupportedException();

    string ILocalSiloDetails.Name => _box.Name;

    string ILocalSiloDetails.DnsHostName => _box.Name;

    string ILocalSiloDetails.ClusterId => _box.Site.Name;

    public T Get<T>()
        where T : notnull => _services.GetRequiredService<T>();

    public void StopApplication() => Process.Wake(_stopping.Cancel);

    /// <summary>Null if it is too early to call it.</summary>
    public object? GrainOf(Type grainInterface)
    {
        if (_grains.TryGetValue(grainInterface, out var grain) || !(IsOpen || grainInterface == typeof(ICacheNodeGrain)))
        {
            return grain;
        }

        var grainClass = GrainClasses.Single(grainInterface.IsAssignableFrom);
        return _grains[grainInterface] = ActivatorUtilities.CreateInstance(_services, grainClass);
    }

    /// <summary>Does what the host does, from the start to the stop. It never returns if the process is killed.</summary>
    public async Task RunAsync()
    {
        var lifetime = Get<NodeLifetime>();
        _ = Get<NodeHandle>().Opened.ContinueWith(_ => IsOpen = true, TaskScheduler.Default);
        try
        {
            await Get<AppCatalog>().LoadAsync(ApplicationStopping);
            await (_box.Settings.IsAlone ? Task.CompletedTask : Silo.Joined.Task.WaitAsync(ApplicationStopping));
            await lifetime.StartAsync(ApplicationStopping);
            IsServing = true;
            await lifetime.StartedAsync(ApplicationStopping);
            await Task.Delay(Timeout.Infinite, ApplicationStopping);
        }
        catch (OperationCanceledException) when (IsStopping)
        {
            _world.Note($"{_box.Name} stops");
        }
        catch (Exception failure) when (failure is SettingsException or IOException && _box.Drive.Failing > 0)
        {
            _world.Note($"{_box.Name} cannot start. {failure.Message}");
        }

        IsServing = false;
        await lifetime.StopAsync(CancellationToken.None);
    }

    /// <summary>Gives back the store's memory, which the collector does not see.</summary>
    public void Dispose()
    {
        if (IsOpen)
        {
            Get<NodeHandle>().Parts.Cache.Dispose();
        }
    }

    // A grain with a number for its key is a stateless worker, which runs where it is called.
    private Route RouteTo(Type grainInterface, object key)
    {
        var node = key is string silo ? _box.Site.NodeAt(silo) : this;
        return new Route(Process, node?.Process, () => node!.GrainOf(grainInterface));
    }
}
