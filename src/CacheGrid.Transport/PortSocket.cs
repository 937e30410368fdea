using System.Net;
using System.Net.Sockets;
using CacheGrid.Platform;

namespace CacheGrid.Transport;

/// <summary>A port's listening socket. It admits clients up to the port's limit.</summary>
internal sealed class PortSocket(Port port, NodeTls tls, HandleBudget handles, DroppedWork dropped, TimeProvider time) : IDisposable
{
    private const int Backlog = 4096;

    private static readonly TimeSpan RetryDelay = TimeSpan.FromSeconds(1);

    private Socket? _listener;

    /// <summary>Returns where it listens.</summary>
    /// <exception cref="IOException">The address cannot be listened on.</exception>
    public IPEndPoint Bind(IPEndPoint address)
    {
        port.Connections.Handles ??= handles.Reserve(port.KeptFiles);
        _listener = new Socket(address.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
        try
        {
            if (address.Address.Equals(IPAddress.IPv6Any))
            {
                _listener.DualMode = true;
            }

            _listener.Bind(address);
            _listener.Listen(Backlog);
            return (IPEndPoint)_listener.LocalEndPoint!;
        }
        catch (SocketException failure)
        {
            _listener.Dispose();
            throw new IOException($"Cannot listen on --{port.Name} {address}: {failure.Message}.");
        }
    }

    /// <summary>The next client, which has entered <see cref="Port.Connections"/>, or null once the port is closed.</summary>
    public async ValueTask<Socket?> AcceptAsync(CancellationToken cancellation)
    {
        while (true)
        {
            try
            {
                var client = await _listener!.AcceptAsync(cancellation);
                if (TryAdmit(client))
                {
                    return client;
                }

                client.Dispose();
            }
            catch (Exception failure) when (IsClosed(failure))
            {
                return null;
            }
            catch (SocketException failure) when (failure.SocketErrorCode is SocketError.ConnectionAborted or SocketError.ConnectionReset)
            {
                // The client left while it waited to be accepted.
            }
            catch (SocketException failure)
            {
                var reason = $"The {port.Name} port cannot accept clients: {failure.Message}. Check the limit on open files.";
                dropped.Report("connection", reason);
                await Task.Delay(RetryDelay, time, cancellation);
            }
        }
    }

    public void Dispose() => _listener?.Dispose();

    private static bool IsClosed(Exception failure) =>
        failure is ObjectDisposedException or SocketException { SocketErrorCode: SocketError.OperationAborted };

    private bool TryAdmit(Socket client)
    {
        try
        {
            Configure(client);
            if (port.Connections.TryEnter())
            {
                return true;
            }

            var cause = port.Connections.IsBoundByFiles ? $", because the process may open only {handles.Limit} files" : "";
            dropped.Report("connection", $"The {port.Name} port is at its limit of {port.Connections.Max} connections{cause}.");
            client.Send(tls.Enabled ? [] : port.Refusal.Span);
            return false;
        }
        catch (SocketException)
        {
            // The client has left already.
            return false;
        }
    }

    private void Configure(Socket client)
    {
        client.NoDelay = true;
        if (port.KeepAlive is { } keepAlive)
        {
            client.SetSocketOption(SocketOptionLevel.Socket, SocketOptionName.KeepAlive, true);
            client.SetSocketOption(SocketOptionLevel.Tcp, SocketOptionName.TcpKeepAliveTime, keepAlive.AfterSeconds);
            client.SetSocketOption(SocketOptionLevel.Tcp, SocketOptionName.TcpKeepAliveInterval, keepAlive.EverySeconds);
        }
    }
}
