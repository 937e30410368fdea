namespace CacheGrid.Contracts.Connections;

/// <summary>One connection to a gateway, with its round trip measured and its silence watched.</summary>
internal sealed class GatewaySession(IGatewayConnection connection, TimeProvider time) : IAsyncDisposable
{
    private const int SilentSecondsLimit = 5;

    /// <summary>Sending this much in a second means that the other end takes bytes. Less may only be filling a buffer.</summary>
    private const int UploadBytes = 8 << 10;

    /// <summary>A frugal session that is busy measures its round trip again after this much.</summary>
    private const int BytesBetweenPings = 128 << 10;

    private static readonly TimeSpan PingPeriod = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan Jitter = TimeSpan.FromMilliseconds(5);

    private long _roundTripTicks;
    private volatile bool _wantsPing;

    /// <summary>Pings only when there is a reason to. Its user then makes a call now and then, which shows a dead line.</summary>
    public bool IsFrugal { get; set; }

    public string Site => connection.Welcome.Site!;

    /// <summary>What was dialled.</summary>
    public GatewayAddress Address => connection.Address;

    /// <summary>The <see cref="SiteMember.Gateway"/> of the node at the other end.</summary>
    public string AdvertisedGateway => connection.Welcome.Gateway!;

    public IGrainFactory Grains => connection.Grains;

    public IRouterGrain Router { get; private set; } = null!;

    /// <summary>Completes when the connection is lost or closed.</summary>
    public Task Closed => connection.Closed;

    /// <summary>Smoothed over the last few pings.</summary>
    public TimeSpan RoundTrip => new(Volatile.Read(ref _roundTripTicks));

    /// <summary>How long the latest answered ping took.</summary>
    public TimeSpan LastRoundTrip { get; private set; }

    /// <summary>When the latest answered ping was sent, as a timestamp of its clock.</summary>
    public long LastPingSentAt { get; private set; }

    /// <summary>Returns once the gateway has answered, and the round trip is known.</summary>
    /// <exception cref="GatewayException">It did not answer.</exception>
    public async Task StartAsync(CancellationToken cancellation)
    {
        try
        {
            Router = GetGrain<IRouterGrain>();
            var greeting = GreetAsync();
            greeting.Ignore();
            await Task.WhenAny(greeting, Closed).WaitAsync(cancellation).ConfigureAwait(false);
            await (greeting.IsCompleted ? greeting : throw new IOException("the connection was closed")).ConfigureAwait(false);
        }
        catch (Exception failure) when (!cancellation.IsCancellationRequested)
        {
            throw GatewayException.NotReady(Address, failure);
        }
    }

    /// <summary>A stateless worker on the gateway's node that acts with the rights of this connection's token.</summary>
    public T GetGrain<T>()
        where T : IGrainWithIntegerKey => Grains.GetGrain<T>(connection.Welcome.Key);

    /// <summary>Drops the connection, so that its <see cref="GatewayClient"/> dials again.</summary>
    public void Close() => connection.Close();

    /// <summary>Makes a frugal session ping within a second.</summary>
    public void Doubt() => _wantsPing = true;

    /// <summary>Takes the time of another quick call. If the line seems to have changed, pings find out how.</summary>
    public void Compare(TimeSpan roundTrip) => _wantsPing |= (roundTrip - RoundTrip).Duration() > (RoundTrip / 4) + Jitter;

    /// <summary>Pings once a second, unless it is frugal, and returns the reason when the connection has closed or fallen silent.</summary>
    public async Task<GatewayException> WatchAsync(Traffic traffic, CancellationToken cancellation)
    {
        // Seconds are counted, not timed, so that a pause of this process is not blamed on the gateway.
        var (ping, bytesAtPing) = (PingAsync(), 0L);
        for (var silentSeconds = 0; silentSeconds < SilentSecondsLimit;)
        {
            var (sent, received) = (traffic.SentBytes, traffic.ReceivedBytes);
            await Task.WhenAny(Closed, Task.Delay(PingPeriod, time, cancellation)).ConfigureAwait(false);
            cancellation.ThrowIfCancellationRequested();

            // A ping may time out behind a large value, while the bytes show that all is well.
            var failure = ping.Exception?.InnerException;
            if (Closed.IsCompleted || failure is not (null or TimeoutException))
            {
                return new GatewayException(GatewayFailure.Unreachable, $"The connection to the gateway {Address} was lost.", failure);
            }

            var bytesMoved = traffic.ReceivedBytes > received || traffic.SentBytes - sent >= UploadBytes;
            var isIdle = IsFrugal && ping.IsCompletedSuccessfully && traffic.SentBytes == sent;
            silentSeconds = bytesMoved || isIdle ? 0 : silentSeconds + 1;

            var bytes = traffic.SentBytes + traffic.ReceivedBytes;
            if (ping.IsCompleted && (!IsFrugal || _wantsPing || silentSeconds > 0 || bytes - bytesAtPing > BytesBetweenPings))
            {
                _wantsPing = false;
                (ping, bytesAtPing) = (PingAsync(), bytes);
            }
        }

        return new GatewayException(GatewayFailure.Unreachable, $"The gateway {Address} was silent for {SilentSecondsLimit} s.");
    }

    public ValueTask DisposeAsync() => connection.DisposeAsync();

    private async Task GreetAsync()
    {
        // The first call pays for code generation at both ends, so it says nothing about the line.
        await Router.PingAsync().ConfigureAwait(false);
        await PingAsync().ConfigureAwait(false);
    }

    private async Task PingAsync()
    {
        var sentAt = time.GetTimestamp();
        await Router.PingAsync().ConfigureAwait(false);
        (LastRoundTrip, LastPingSentAt) = (time.GetElapsedTime(sentAt), sentAt);

        // A quick answer proves the line quick, while a slow one may have stood in a queue.
        var (smoothed, sample) = (_roundTripTicks, LastRoundTrip.Ticks);
        var step = (sample - smoothed) / (sample < smoothed ? 2 : 4);
        Volatile.Write(ref _roundTripTicks, smoothed == 0 ? sample : smoothed + step);
        Compare(LastRoundTrip);
    }
}
