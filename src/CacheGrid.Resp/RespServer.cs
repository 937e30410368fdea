using System.Diagnostics.Metrics;
using System.Net;
using System.Net.Sockets;
using CacheGrid.Platform;
using CacheGrid.Resp.Sessions;
using CacheGrid.Resp.Transport;
using CacheGrid.Transport;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Resp;

/// <summary>Listens on the RESP port and gives each client to an event loop, or to the runtime's sockets where loops cannot serve it.</summary>
internal sealed partial class RespServer(RespNode node, NodeTls tls, IMeterFactory meters, ILogger<RespServer> logger) : IHostedService, IDisposable
{
    public const int MaxConnections = 10_000;

    /// <summary>After this much silence the system starts checking that the client still exists.</summary>
    public const int KeepAliveSeconds = 300;

    private const int Backlog = 4096;

    private readonly ConnectionSet _connections = new(node, logger);
    private readonly ScratchPool _scratches = new();
    private readonly CancellationTokenSource _stopping = new();
    private EventLoop[] _loops = [];
    private Socket? _listener;
    private Task _running = Task.CompletedTask;

    /// <summary>Where it listens, once it has started.</summary>
    public IPEndPoint EndPoint { get; private set; } = node.Settings.Resp;

    /// <summary>
    /// How many event loops to run; with none, the runtime's sockets serve every client. Half the cores leaves the
    /// rest for the kernel's share of the network work, HTTP and other nodes.
    /// </summary>
    public int LoopCount { get; set; } = OperatingSystem.IsLinux() && !tls.Enabled ? Math.Clamp(Environment.ProcessorCount / 2, 1, 8) : 0;

    public Task StartAsync(CancellationToken cancellationToken)
    {
        _listener = new Socket(EndPoint.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
        try
        {
            if (EndPoint.Address.Equals(IPAddress.IPv6Any))
            {
                _listener.DualMode = true;
            }

            _listener.Bind(EndPoint);
            _listener.Listen(Backlog);
        }
        catch (SocketException failure)
        {
            throw new SettingsException($"--resp {EndPoint} cannot be listened on: {failure.Message}.");
        }

        EndPoint = (IPEndPoint)_listener.LocalEndPoint!;
        RespMetrics.Publish(meters, node);
        _loops = [.. Enumerable.Range(0, LoopCount).Select(number => new EventLoop(number))];
        _running = Task.WhenAll(Task.Run(() => AcceptAsync(_listener), CancellationToken.None), SweepAsync());
        return Task.CompletedTask;
    }

    public async Task StopAsync(CancellationToken cancellationToken)
    {
        await _stopping.CancelAsync();
        await _running.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _listener?.Dispose();
        await _connections.CloseAllAsync();
        Array.ForEach(Interlocked.Exchange(ref _loops, []), loop => loop.Dispose());
    }

    public void Dispose()
    {
        _listener?.Dispose();
        _scratches.Dispose();
        _stopping.Dispose();
    }

    [LoggerMessage(LogLevel.Warning, "The RESP port cannot accept clients: {Reason}. Check the limit on open files.")]
    private static partial void LogCannotAccept(ILogger logger, string reason);

    private async Task AcceptAsync(Socket listener)
    {
        for (long count = 0; ; count++)
        {
            try
            {
                Admit(await listener.AcceptAsync(_stopping.Token), count);
            }
            catch (SocketException failure) when (failure.SocketErrorCode is SocketError.ConnectionAborted or SocketError.ConnectionReset)
            {
                // The client left while it waited to be accepted.
            }
            catch (SocketException failure)
            {
                LogCannotAccept(logger, failure.Message);
                await Task.Delay(ConnectionSet.SweepInterval, _stopping.Token);
            }
        }
    }

    private void Admit(Socket client, long count)
    {
        try
        {
            if (node.Statistics.OpenConnections >= MaxConnections)
            {
                node.Statistics.CountRejected();
                client.Send(tls.Enabled ? [] : "-ERR max number of clients reached\r\n"u8);
                client.Dispose();
                return;
            }

            client.NoDelay = true;
            client.SetSocketOption(SocketOptionLevel.Socket, SocketOptionName.KeepAlive, true);
            client.SetSocketOption(SocketOptionLevel.Tcp, SocketOptionName.TcpKeepAliveTime, KeepAliveSeconds);
            _connections.Open(_loops.Length > 0
                ? new EpollChannel(client, _loops[count % _loops.Length])
                : new StreamChannel(client, tls.Enabled ? tls.ServerOptions() : null, _scratches));
        }
        catch (Exception gone) when (gone is SocketException or IOException)
        {
            client.Dispose();
        }
    }

    private async Task SweepAsync()
    {
        // A delay, not a periodic timer: sweeps that ran back to back after a pause would find every client stalled.
        while (true)
        {
            await Task.Delay(ConnectionSet.SweepInterval, _stopping.Token);
            _connections.Sweep();
        }
    }
}
