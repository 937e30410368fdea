using CacheGrid.Engine;
using CacheGrid.Engine.Memory;
using CacheGrid.Grid;
using CacheGrid.Node;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;
using CacheGrid.Resp;
using CacheGrid.Silo.Settings;
using CacheGrid.Site.Insight;
using CacheGrid.Transport.Loops;
using CacheGrid.Web;
using CacheGrid.Web.Telemetry;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Silo.Serve;

/// <summary>One node: the grid and its front doors in one host.</summary>
internal sealed class NodeHost(WebApplication app, NodeSettings settings) : IAsyncDisposable
{
    private readonly NodeEviction _eviction = app.Services.GetRequiredService<NodeEviction>();
    private readonly TaskCompletionSource _started = new(TaskCreationOptions.RunContinuationsAsynchronously);

    /// <summary>Its site declared it dead, so a new node should take its place.</summary>
    public bool WasEvicted => _eviction.Happened;

    /// <summary>One of its services threw, which stopped it.</summary>
    public bool HasFailed =>
        _eviction.HasFailed
        || app.Services.GetServices<IHostedService>().Any(service => service is BackgroundService { ExecuteTask.IsFaulted: true });

    /// <summary>
    /// Refuses what <see cref="Build"/> would, and makes nothing that could touch a port, the data folder or the database.
    /// </summary>
    /// <exception cref="SettingsException">The settings cannot be used together.</exception>
    public static void Check(NodeSettings settings)
    {
        var empty = new HostApplicationBuilderSettings { ContentRootPath = AppContext.BaseDirectory };
        Host.CreateEmptyApplicationBuilder(empty).AddServer(settings);
        settings.TlsFiles.Check();
    }

    /// <exception cref="SettingsException">The settings cannot be used together.</exception>
    public static NodeHost Build(NodeSettings settings, SettingsSource source, SiloIdentity.Floor? floor = null)
    {
        // The empty builder reads no appsettings.json and no ASPNETCORE_* variable, so these settings are all there are.
        var builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions { ContentRootPath = AppContext.BaseDirectory });
        builder.Services.Configure<ConsoleLifetimeOptions>(lifetime => lifetime.SuppressStatusMessages = true);
        builder.Services.AddSingleton(floor ?? new());
        builder.AddServer(settings);
        builder.Services.AddInsight();
        builder.Services.AddResp();
        builder.AddTelemetry(source.Started.Telemetry, settings);
        builder.AddWeb(settings);
        builder.Services.AddSingleton(source).AddSingleton<SettingsWatcher>();
        builder.Services.AddHostedService(services => services.GetRequiredService<SettingsWatcher>());

        var app = builder.Build();
        app.UseWeb();
        return new NodeHost(app, settings);
    }

    /// <summary>Starts the node, says where it listens once it is ready, and returns when it has stopped.</summary>
    public async Task RunAsync(TextWriter output, ServiceManager? manager = null)
    {
        var stopping = app.Lifetime.ApplicationStopping;
        using var closing = stopping.Register(() => manager?.ReportClosing(startsAgain: WasEvicted));
        MachineFit.Warn(settings, app.Services.GetRequiredService<ILogger<NodeHost>>());
        try
        {
            await app.StartAsync();
            _started.SetResult();
            var cache = app.Services.GetRequiredService<GridCache>();
            while (!cache.IsReady)
            {
                await Task.Delay(5, stopping);
            }

            await output.WriteAsync(Banner());
            manager?.ReportReady(ProbeAsync);
        }
        catch (Exception) when (stopping.IsCancellationRequested || WasEvicted)
        {
            // It was stopped while it waited for its database or its site. What did start is stopped below.
        }
        catch (Exception)
        {
            // A host does not stop what it started before a failure, and the entries just restored would be lost.
            await app.StopAsync().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            throw;
        }

        await app.WaitForShutdownAsync();
    }

    /// <summary>Rereads the settings and certificates, once the node has started. It never fails.</summary>
    public async Task ReloadAsync()
    {
        await _started.Task;
        if (!app.Lifetime.ApplicationStopping.IsCancellationRequested)
        {
            var reload = app.Services.GetRequiredService<SettingsWatcher>().ReloadAsync();
            app.Services.GetRequiredService<DroppedWork>().Watch("reload", reload);
            await reload.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    public ValueTask DisposeAsync() => app.DisposeAsync();

    // What a request needs: a thread of the pool, the store's locks and an event loop. A lost link or database is no reason to restart.
    private Task ProbeAsync() => Task.Run(() =>
    {
        app.Services.GetRequiredService<NodeCache>().WaitForLocks();
        return app.Services.GetRequiredService<EventLoops>().TurnAsync();
    });

    private string Banner() => $"""
        CacheGrid is ready: site {settings.Site}, {ByteSize.Format(settings.MemoryBytes)}
          http     {(settings.TlsCertificate is null ? "http" : "https")}://{settings.Http}
          resp     {settings.Resp}
          gateway  {settings.Gateway}
          silo     {settings.Silo}

        """;
}
