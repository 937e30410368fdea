namespace CacheGrid.Contracts.Connections;

/// <summary>
/// Keeps a session open to one of a site's gateways, whichever answers. It starts while the site is down,
/// notices silence, and dials again until it is disposed.
/// </summary>
internal sealed class GatewayClient(GatewayOptions options, IGatewayDialler dialler, TimeProvider time, Random random) : IAsyncDisposable
{
    private const int FirstPauseMilliseconds = 100;
    private const int LongestPauseMilliseconds = 2000;

    private readonly CancellationTokenSource _stopping = new();
    private volatile State _state = new(null, null);
    private Task _running = Task.CompletedTask;

    /// <summary>Dials over TCP, on the machine's clock.</summary>
    public GatewayClient(GatewayOptions options)
        : this(options, TimeProvider.System, Random.Shared)
    {
    }

    private GatewayClient(GatewayOptions options, TimeProvider time, Random random)
        : this(options, new SocketDialler(time, random), time, random)
    {
    }

    /// <summary>Raised, one at a time, when a session opens, when it is lost and when an attempt fails. Handlers must not throw.</summary>
    public event Action? Changed;

    /// <summary>Null while there is no connection.</summary>
    public GatewaySession? Session => _state.Session is { Closed.IsCompleted: false } session ? session : null;

    /// <summary>Why there is no session. Null before the first attempt has ended.</summary>
    public GatewayException? Failure => _state.Failure;

    public Traffic Traffic { get; } = new();

    /// <summary>Returns at once.</summary>
    public void Start()
    {
        // The loop outlives the request that happens to start it, and must not keep its trace or Orleans context.
        using (ExecutionContext.SuppressFlow())
        {
            _running = Task.Run(() => RunAsync(_stopping.Token));
        }
    }

    /// <summary>Waits for as long as the site is merely unreachable.</summary>
    /// <exception cref="GatewayException">The latest attempt was refused, so waiting would not help.</exception>
    /// <exception cref="ObjectDisposedException">The client was disposed.</exception>
    public async ValueTask<GatewaySession> GetSessionAsync(CancellationToken cancellation)
    {
        while (true)
        {
            var state = _state;
            ObjectDisposedException.ThrowIf(_stopping.IsCancellationRequested, this);
            if (state.Session is { Closed.IsCompleted: false } session)
            {
                return session;
            }

            if (state.Failure is { Failure: not GatewayFailure.Unreachable } refusal)
            {
                throw new GatewayException(refusal.Failure, refusal.Message, refusal.InnerException);
            }

            await state.Replaced.Task.WaitAsync(cancellation).ConfigureAwait(false);
        }
    }

    public async ValueTask DisposeAsync()
    {
        await _stopping.CancelAsync().ConfigureAwait(false);
        await _running.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _state.Replaced.TrySetResult();
    }

    private async Task RunAsync(CancellationToken stopping)
    {
        for (var pause = FirstPauseMilliseconds; ; pause = Math.Min(pause * 2, LongestPauseMilliseconds))
        {
            try
            {
                var session = new GatewaySession(await dialler.DialAsync(options, Traffic, stopping).ConfigureAwait(false), time);
                await using (session.ConfigureAwait(false))
                {
                    await session.StartAsync(stopping).ConfigureAwait(false);
                    Publish(new State(session, null));
                    var loss = await session.WatchAsync(Traffic, stopping).ConfigureAwait(false);
                    session.Close();
                    Publish(new State(null, loss));
                    pause = FirstPauseMilliseconds;
                }
            }
            catch (Exception failure) when (!stopping.IsCancellationRequested)
            {
                Publish(new State(null, GatewayException.From(failure)));
            }

            // Random, so that the edges of a hub that returns do not all dial at one moment.
            await Task.Delay(TimeSpan.FromMilliseconds(random.Next(pause / 2, pause)), time, stopping).ConfigureAwait(false);
        }
    }

    private void Publish(State state)
    {
        var previous = _state;
        _state = state;
        previous.Replaced.TrySetResult();
        Changed?.Invoke();
    }

    private sealed record State(GatewaySession? Session, GatewayException? Failure)
    {
        public TaskCompletionSource Replaced { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);
    }
}
