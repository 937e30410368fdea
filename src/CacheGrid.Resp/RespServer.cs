using System.Diagnostics.Metrics;
using System.Net;
using CacheGrid.Platform;
using CacheGrid.Resp.Connections;
using CacheGrid.Resp.Sessions;
using CacheGrid.Transport;
using CacheGrid.Transport.Channels;
using CacheGrid.Transport.Loops;
using Microsoft.Extensions.Hosting;

namespace CacheGrid.Resp;

/// <summary>Opens the RESP port, and gives each client a session.</summary>
internal sealed class RespServer(
    RespNode node, EventLoops loops, NodeTls tls, HandleBudget handles, DroppedWork dropped, IMeterFactory meters)
    : IHostedService, IDisposable
{
    private readonly ChannelListener _listener = new(node.Port, loops, tls, handles, dropped, node.Time);
    private readonly ConnectionSet _connections = new(node, dropped);
    private readonly CancellationTokenSource _stopping = new();
    private Task _running = Task.CompletedTask;

    /// <summary>Where it listens, once it has started.</summary>
    public IPEndPoint EndPoint { get; private set; } = node.Settings.Resp;

    public Task StartAsync(CancellationToken cancellationToken)
    {
        EndPoint = _listener.Bind(EndPoint);
        RespMetrics.Publish(meters, node);
        _running = Task.WhenAll(Task.Run(AcceptAsync, CancellationToken.None), SweepAsync());
        return Task.CompletedTask;
    }

    public async Task StopAsync(CancellationToken cancellationToken)
    {
        await _stopping.CancelAsync();
        await _running.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _listener.Dispose();
        await _connections.CloseAllAsync();
    }

    public void Dispose()
    {
        _listener.Dispose();
        _stopping.Dispose();
    }

    private async Task AcceptAsync()
    {
        while (await _listener.AcceptAsync(_stopping.Token) is { } channel)
        {
            try
            {
                _connections.Open(channel);
            }
            catch (Exception failure)
            {
                // Such as a lack of memory, which must not close the port.
                channel.Dispose();
                dropped.Report("connection", failure);
            }
        }
    }

    private async Task SweepAsync()
    {
        // A delay, not a periodic timer: sweeps that ran back to back after a pause would find every client stalled.
        while (true)
        {
            await Task.Delay(ConnectionSet.SweepInterval, node.Time, _stopping.Token);
            _connections.Sweep();
        }
    }
}
