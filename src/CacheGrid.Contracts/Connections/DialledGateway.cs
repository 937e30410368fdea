using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using Microsoft.AspNetCore.Connections;

namespace CacheGrid.Contracts.Connections;

/// <summary>A connection that has passed TLS and the handshake, ready for an Orleans client to take over.</summary>
internal sealed class DialledGateway : DefaultConnectionContext, IConnectionFactory
{
    private static readonly TimeSpan DialTimeout = TimeSpan.FromSeconds(8);

    private readonly Stream _stream;
    private readonly TaskCompletionSource _closed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private int _taken;

    private DialledGateway(GatewayAddress address, Socket socket, Stream stream, Handshake welcome, IPEndPoint advertised)
    {
        (Address, _stream, Welcome, Advertised) = (address, stream, welcome, advertised);
        (LocalEndPoint, RemoteEndPoint) = (socket.LocalEndPoint, socket.RemoteEndPoint);
        Transport = StreamPipe.Over(stream);
    }

    public GatewayAddress Address { get; }

    public Handshake Welcome { get; }

    public IPEndPoint Advertised { get; }

    public Task Closed => _closed.Task;

    /// <exception cref="GatewayException">For every failure but cancellation.</exception>
    public static async Task<DialledGateway> DialAsync(
        GatewayAddress address, GatewayOptions options, Traffic traffic, TimeProvider time, CancellationToken cancellation)
    {
        using var timeout = new CancellationTokenSource(DialTimeout, time);
        using var deadline = CancellationTokenSource.CreateLinkedTokenSource(cancellation, timeout.Token);
        var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        Stream stream = new MeteredSocket(socket, traffic);
        try
        {
            await socket.ConnectAsync(address.Host, address.Port, deadline.Token).ConfigureAwait(false);
            if (options.Connection.Tls)
            {
                stream = await SecureAsync(stream, address, options, deadline.Token).ConfigureAwait(false);
            }

            var (welcome, advertised) = await GreetAsync(stream, address, options, deadline.Token).ConfigureAwait(false);
            return new DialledGateway(address, socket, stream, welcome, advertised);
        }
        catch (Exception failure)
        {
            await stream.DisposeAsync().ConfigureAwait(false);
            cancellation.ThrowIfCancellationRequested();
            throw Explain(failure, address);
        }
    }

    /// <summary>
    /// Hands this connection to Orleans, once. A session's grain key and exchanges end with its connection,
    /// so calls that Orleans carried over to a second one would be refused.
    /// </summary>
    ValueTask<ConnectionContext> IConnectionFactory.ConnectAsync(EndPoint endpoint, CancellationToken cancellationToken) =>
        Interlocked.Exchange(ref _taken, 1) == 0
            ? new(this)
            : throw new ConnectionAbortedException($"The connection to {Address} was lost.");

    public override void Abort(ConnectionAbortedException abortReason)
    {
        if (_closed.TrySetResult())
        {
            _stream.Dispose();
            base.Abort(abortReason);
        }
    }

    private static async Task<(Handshake Welcome, IPEndPoint Advertised)> GreetAsync(
        Stream stream, GatewayAddress address, GatewayOptions options, CancellationToken cancellation)
    {
        var peer = $"The gateway {address}";
        var greeting = new Handshake { Port = Handshake.GatewayPort, Token = options.Connection.Token };
        await greeting.WriteAsync(stream, cancellation).ConfigureAwait(false);
        var welcome = (await Handshake.ReadAsync(stream, cancellation).ConfigureAwait(false)).EnsureAccepted(peer);
        if (welcome.Site is null || welcome.ClusterId is null || !IPEndPoint.TryParse(welcome.Gateway ?? "", out var advertised))
        {
            throw new InvalidDataException("its handshake is incomplete");
        }

        return options.Site is null || options.Site == welcome.Site
            ? (welcome, advertised)
            : throw new GatewayException(GatewayFailure.WrongSite, $"{peer} belongs to the site '{welcome.Site}', not '{options.Site}'.");
    }

    private static GatewayException Explain(Exception failure, GatewayAddress address)
    {
        return failure switch
        {
            GatewayException known => known,
            InvalidDataException => new GatewayException(
                GatewayFailure.Protocol,
                $"{address} is not a CacheGrid gateway: {failure.Message}. A gateway's usual port is {GatewayAddress.DefaultPort}."),
            OperationCanceledException => Unreachable($"did not answer within {DialTimeout.TotalSeconds} s", cause: null),
            IOException => Unreachable("closed the connection before it answered", failure),
            _ => Unreachable($"cannot be reached: {failure.Message.TrimEnd('.')}", failure),
        };

        GatewayException Unreachable(string how, Exception? cause) =>
            new(GatewayFailure.Unreachable, $"The gateway {address} {how}.", cause);
    }

    private static async Task<Stream> SecureAsync(
        Stream stream, GatewayAddress address, GatewayOptions options, CancellationToken cancellation)
    {
        var tls = new SslStream(stream);
        try
        {
            var trust = TlsTrust.For(options.Connection.TlsName ?? address.Host, options.TrustedRoots);
            await tls.AuthenticateAsClientAsync(trust, cancellation).ConfigureAwait(false);
            return tls;
        }
        catch (AuthenticationException failure)
        {
            await tls.DisposeAsync().ConfigureAwait(false);
            var advice = failure.Message.Contains("certificate", StringComparison.Ordinal)
                ? "Name its authority with tlsCa=FILE, or the name in its certificate with tlsName=NAME."
                : "If it has no certificate, leave out tls=true.";
            var cause = failure.Message.TrimEnd('.');
            throw new GatewayException(GatewayFailure.Tls, $"TLS with the gateway {address} failed: {cause}. {advice}", failure);
        }
    }
}
