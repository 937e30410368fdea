namespace CacheGrid.Node.Origins;

/// <summary>Ends a load whose origin falls silent, or that takes too long in all.</summary>
internal sealed class LoadTimeout : IDisposable
{
    private readonly CancellationTokenSource _deadline;
    private readonly CancellationTokenSource _silence;
    private readonly CancellationTokenRegistration _link;

    public LoadTimeout(TimeProvider time)
    {
        _deadline = new CancellationTokenSource(OriginClient.LongestLoad, time);
        _silence = new CancellationTokenSource(OriginClient.Silence, time);
        _link = _deadline.Token.Register(_silence.Cancel);
    }

    public CancellationToken Token => _silence.Token;

    /// <summary>What the origin did, once the token has fired.</summary>
    public string Problem => _deadline.IsCancellationRequested
        ? $"took more than {OriginClient.LongestLoad.TotalSeconds} s"
        : $"was silent for {OriginClient.Silence.TotalSeconds} s";

    /// <summary>Counts the silence from now.</summary>
    public void Restart() => _silence.CancelAfter(OriginClient.Silence);

    /// <summary>For a wait that is not the origin's fault.</summary>
    public void Pause() => _silence.CancelAfter(Timeout.InfiniteTimeSpan);

    public void Dispose()
    {
        _link.Dispose();
        _silence.Dispose();
        _deadline.Dispose();
    }
}
