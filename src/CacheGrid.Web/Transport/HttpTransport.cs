using System.Net;
using System.Net.Sockets;
using CacheGrid.Transport;
using Microsoft.AspNetCore.Connections;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Web.Transport;

/// <summary>
/// The sockets under Kestrel, in place of its own. A hit then costs one receive and one send on one thread, where
/// Kestrel's transport makes four system calls and passes through three threads. Nothing is read ahead or queued
/// behind, so an idle connection holds no buffer and a busy one only what the <see cref="TransferBudget"/> knows of.
/// </summary>
internal sealed partial class HttpTransport(TransferBudget budget, BlockPool blocks, NodeTls tls, ILogger<HttpTransport> logger)
    : IConnectionListenerFactory, IConnectionListener
{
    private const int Backlog = 4096;

    private Socket _listener = null!;
    private ReadLoop[] _loops = [];
    private long _accepted;

    public EndPoint EndPoint { get; private set; } = null!;

    public ValueTask<IConnectionListener> BindAsync(EndPoint endpoint, CancellationToken cancellationToken = default)
    {
        _listener = new Socket(endpoint.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
        try
        {
            if (((IPEndPoint)endpoint).Address.Equals(IPAddress.IPv6Any))
            {
                _listener.DualMode = true;
            }

            _listener.Bind(endpoint);
            _listener.Listen(Backlog);
        }
        catch (SocketException failure)
        {
            _listener.Dispose();
            throw new IOException($"Cannot listen on --http {endpoint}: {failure.Message}.");
        }

        // A TLS handshake would hold up a loop's other connections, so with TLS the thread pool reads, as it does off Linux.
        var loops = OperatingSystem.IsLinux() && !tls.Enabled ? Math.Max(1, Environment.ProcessorCount / 2) : 0;
        _loops = [.. Enumerable.Range(0, loops).Select(number => new ReadLoop(number))];
        EndPoint = _listener.LocalEndPoint!;
        return new(this);
    }

    public async ValueTask<ConnectionContext?> AcceptAsync(CancellationToken cancellationToken = default)
    {
        while (true)
        {
            Socket? client = null;
            try
            {
                client = await _listener.AcceptAsync(cancellationToken);
                var number = ++_accepted;
                return new SocketConnection($"{number}", client, _loops.Length == 0 ? null : _loops[number % _loops.Length], blocks, budget);
            }
            catch (Exception unbound) when (unbound is ObjectDisposedException or SocketException { SocketErrorCode: SocketError.OperationAborted })
            {
                return null;
            }
            catch (SocketException failure)
            {
                client?.Dispose();
                if (failure.SocketErrorCode is SocketError.TooManyOpenSockets or SocketError.NoBufferSpaceAvailable)
                {
                    LogCannotAccept(failure.Message);
                    await Task.Delay(TimeSpan.FromSeconds(1), cancellationToken);
                }
            }
        }
    }

    public ValueTask UnbindAsync(CancellationToken cancellationToken = default)
    {
        _listener.Dispose();
        return default;
    }

    /// <summary>Kestrel calls it once the connections have ended.</summary>
    public ValueTask DisposeAsync()
    {
        Array.ForEach(Interlocked.Exchange(ref _loops, []), loop => loop.Stop());
        return default;
    }

    [LoggerMessage(LogLevel.Warning, "The HTTP port cannot accept clients: {Reason}. Check the limit on open files.")]
    private partial void LogCannotAccept(string reason);
}
