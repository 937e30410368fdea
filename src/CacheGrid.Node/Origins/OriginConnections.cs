using System.Collections.Concurrent;
using System.Net.Sockets;
using CacheGrid.Contracts.Connections;
using CacheGrid.Platform;

namespace CacheGrid.Node.Origins;

/// <summary>
/// Pooled connections to origins, for requests that are safe to repeat. A NAT or a firewall forgets idle connections without a word,
/// and usually all at once. So when one that was used before breaks or stays silent, every idle one is closed, and the request is
/// sent again on a new one. The first attempt goes on, in case the origin was only slow.
/// </summary>
internal sealed class OriginConnections(TimeProvider time, HandleBudget handles) : HttpMessageHandler
{
    public const int MaxPerOrigin = 256;

    /// <summary>Leaves the repeat as long again.</summary>
    public static readonly TimeSpan RepeatAfter = OriginClient.Silence / 2;

    /// <summary>An origin that proved slow gets no repeats for this long, because they would double its work.</summary>
    private static readonly TimeSpan SlowPause = TimeSpan.FromMinutes(1);

    private static readonly TimeSpan FilePause = TimeSpan.FromMilliseconds(50);

    // The pool does not tell which connection it gave a request, but it writes the request in the caller's context.
    private static readonly AsyncLocal<Attempt?> Current = new();

    private readonly ConcurrentDictionary<string, Deadline> _slowOrigins = new();
    private readonly Lock _gate = new();
    private readonly HandleBudget.Share _files = handles.Reserve(1 / 8.0);
    private HttpMessageInvoker? _pool;

    protected override async Task<HttpResponseMessage> SendAsync(HttpRequestMessage request, CancellationToken cancellationToken)
    {
        var origin = request.RequestUri!.Authority;
        using var first = Start(request, cancellationToken);
        var hasEnded = await first.Reply.EndsWithinAsync(RepeatAfter, time);
        if (!hasEnded && !(first.IsOnUsedConnection && _slowOrigins.GetValueOrDefault(origin).HasPassed))
        {
            await Task.WhenAny(first.Reply);
        }

        if (first.Reply.IsCompletedSuccessfully || !first.IsOnUsedConnection)
        {
            return await first.TakeAsync();
        }

        Retire(first.Pool);
        cancellationToken.ThrowIfCancellationRequested();
        using var second = Start(CopyOf(request), cancellationToken);
        var (sooner, later) = await Task.WhenAny(first.Reply, second.Reply) == first.Reply ? (first, second) : (second, first);
        var winner = sooner.Reply.IsCompletedSuccessfully ? sooner : later;
        var reply = await winner.TakeAsync();
        if (winner == first)
        {
            _slowOrigins[origin] = time.After(SlowPause);
        }

        return reply;
    }

    protected override void Dispose(bool disposing)
    {
        _pool?.Dispose();
        base.Dispose(disposing);
    }

    private HttpMessageInvoker CreatePool() => new(new SocketsHttpHandler
    {
        ConnectCallback = ConnectAsync,
        AllowAutoRedirect = false,
        UseCookies = false,
        ActivityHeadersPropagator = null,
        MaxConnectionsPerServer = Math.Min(MaxPerOrigin, _files.Kept),
        ConnectTimeout = OriginClient.Silence,
        PooledConnectionIdleTimeout = TimeSpan.FromSeconds(30),
        PooledConnectionLifetime = TimeSpan.FromMinutes(2),
        PlaintextStreamFilter = (connection, _) => new(new WatchedStream(connection.PlaintextStream)),
    });

    private static HttpRequestMessage CopyOf(HttpRequestMessage request)
    {
        var copy = new HttpRequestMessage(request.Method, request.RequestUri);
        foreach (var (name, values) in request.Headers.NonValidated)
        {
            copy.Headers.TryAddWithoutValidation(name, values);
        }

        return copy;
    }

    private async ValueTask<Stream> ConnectAsync(SocketsHttpConnectionContext context, CancellationToken cancellation)
    {
        while (!_files.TryTake())
        {
            // Idle connections to other origins may hold them all.
            if (Volatile.Read(ref _pool) is { } pool)
            {
                Retire(pool);
            }

            await Task.Delay(FilePause, time, cancellation);
        }

        Socket? socket = null;
        try
        {
            socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
            await socket.ConnectAsync(context.DnsEndPoint, cancellation);
            return new CountedStream(socket, _files);
        }
        catch
        {
            socket?.Dispose();
            _files.Return();
            throw;
        }
    }

    // Under the lock, because a pool that was retired finishes its requests but takes no more.
    private Attempt Start(HttpRequestMessage request, CancellationToken cancellation)
    {
        lock (_gate)
        {
            return new Attempt(_pool ??= CreatePool(), request, cancellation);
        }
    }

    private void Retire(HttpMessageInvoker pool)
    {
        lock (_gate)
        {
            _pool = _pool == pool ? null : _pool;
        }

        pool.Dispose();
    }

    /// <summary>One sending of a request. Disposing it gives up a reply that was not taken.</summary>
    private sealed class Attempt : IDisposable
    {
        private readonly CancellationTokenSource _end;
        private volatile bool _isOnUsedConnection;
        private bool _isTaken;

        public Attempt(HttpMessageInvoker pool, HttpRequestMessage request, CancellationToken cancellation)
        {
            _end = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
            Pool = pool;
            Reply = SendAsync(request);
        }

        public HttpMessageInvoker Pool { get; }

        public Task<HttpResponseMessage> Reply { get; }

        public bool IsOnUsedConnection
        {
            get => _isOnUsedConnection;
            set => _isOnUsedConnection = value;
        }

        public Task<HttpResponseMessage> TakeAsync()
        {
            _isTaken = true;
            return Reply;
        }

        public void Dispose()
        {
            if (!_isTaken)
            {
                _end.Cancel();
                Reply.ContinueWith(Discard, TaskScheduler.Default);
            }

            _end.Dispose();
        }

        private static void Discard(Task<HttpResponseMessage> reply)
        {
            reply.Ignore();
            if (reply.IsCompletedSuccessfully)
            {
                reply.Result.Dispose();
            }
        }

        private async Task<HttpResponseMessage> SendAsync(HttpRequestMessage request)
        {
            Current.Value = this;
            return await Pool.SendAsync(request, _end.Token);
        }
    }

    private sealed class CountedStream(Socket socket, HandleBudget.Share files) : NetworkStream(socket, ownsSocket: true)
    {
        private int _isClosed;

        protected override void Dispose(bool disposing)
        {
            base.Dispose(disposing);
            if (Interlocked.Exchange(ref _isClosed, 1) == 0)
            {
                files.Return();
            }
        }
    }

    /// <summary>Tells each attempt that writes to it whether another has done so before.</summary>
    private sealed class WatchedStream(Stream connection) : AsyncStream
    {
        private Attempt? _firstUser;

        public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default) =>
            connection.ReadAsync(buffer, cancellationToken);

        public override ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
        {
            var attempt = Current.Value;
            _firstUser ??= attempt;
            attempt?.IsOnUsedConnection = attempt != _firstUser;
            return connection.WriteAsync(buffer, cancellationToken);
        }

        protected override void Dispose(bool disposing)
        {
            connection.Dispose();
            base.Dispose(disposing);
        }
    }
}
