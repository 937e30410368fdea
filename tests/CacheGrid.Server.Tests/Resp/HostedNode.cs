using System.Net;
using CacheGrid.Grid;
using CacheGrid.Node.Settings;
using CacheGrid.Resp;
using CacheGrid.Resp.Sessions;
using CacheGrid.Silo.Serve;
using CacheGrid.Testing;
using CacheGrid.Transport.Loops;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace CacheGrid.Server.Tests.Resp;

/// <summary>A node inside the test process, so that tests can look into it, with a RESP port for each kind of transport.</summary>
public sealed class HostedNode : IAsyncLifetime
{
    private IHost _host = null!;
    private RespServer _portable = null!;

    internal RespNode Node => Services.GetRequiredService<RespNode>();

    internal IServiceProvider Services => _host.Services;

    public async Task InitializeAsync()
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        var anyPort = new IPEndPoint(IPAddress.Loopback, 0);
        builder.AddServer(new NodeSettings { Resp = anyPort, Gateway = FreePort.NextEndPoint(), Silo = FreePort.NextEndPoint() });
        builder.Services.AddResp();
        _host = builder.Build();
        await _host.StartAsync();
        await Eventually.TrueAsync(() => Services.GetRequiredService<GridCache>().IsReady);
        _portable = ActivatorUtilities.CreateInstance<RespServer>(Services, new EventLoops(count: 0));
        await _portable.StartAsync(CancellationToken.None);
    }

    public async Task DisposeAsync()
    {
        await _portable.StopAsync(CancellationToken.None);
        _portable.Dispose();
        await _host.StopAsync();
        _host.Dispose();
    }

    internal IPEndPoint EndPoint(bool portable) => (portable ? _portable : Services.GetRequiredService<RespServer>()).EndPoint;
}
