using System.IO.Pipelines;
using CacheGrid.Contracts.Connections;
using CacheGrid.Platform;

namespace CacheGrid.Site.Ports;

/// <summary>
/// The replies that wait for one gateway client. Orleans keeps them in a channel with no bound and no length, so they are
/// counted as calls end and as Orleans flushes. Past <see cref="PauseBytes"/> the client's calls are neither read nor started.
/// Calls that were under way by then may fill the queue to <see cref="MaxBytes"/>.
/// </summary>
internal sealed class ReplyQueue(TimeProvider time)
{
    public const long PauseBytes = 8 << 20;

    /// <summary>The largest value is admitted whenever the queue holds less.</summary>
    public const long MaxBytes = 96 << 20;

    private static readonly TimeSpan IdleCheck = TimeSpan.FromMilliseconds(250);

    private readonly Signal _shortened = new(time);
    private readonly Lock _gate = new();
    private long _heldBytes;
    private long _wireBytes;
    private volatile bool _isFlushing;
    private volatile bool _isClosed;

    public bool IsClosed => _isClosed;

    public bool IsFull => Volatile.Read(ref _heldBytes) >= MaxBytes;

    private bool IsPaused => Volatile.Read(ref _heldBytes) >= PauseBytes && !_isClosed;

    /// <param name="heldBytes">The memory that a reply takes.</param>
    /// <param name="wireBytes">At most what it takes on the wire.</param>
    public void Add(long heldBytes, long wireBytes)
    {
        lock (_gate)
        {
            _heldBytes += heldBytes;
            _wireBytes += wireBytes;
        }
    }

    public async ValueTask WaitForRoomAsync()
    {
        while (IsPaused && !await _shortened.WaitAsync(() => !IsPaused, IdleCheck))
        {
            // Orleans has nothing to send, so what is still counted has expired in its channel.
            if (!_isFlushing)
            {
                Remove(long.MaxValue);
            }
        }
    }

    public void Close()
    {
        _isClosed = true;
        _shortened.Raise();
    }

    /// <summary>The transport for Orleans to use.</summary>
    public IDuplexPipe Watch(IDuplexPipe transport) =>
        new StreamPipe(new PausingReader(transport.Input, this), new CountingWriter(transport.Output, this));

    private void Remove(long wireBytes)
    {
        lock (_gate)
        {
            var left = Math.Max(0, _wireBytes - wireBytes);
            _heldBytes = left == 0 ? 0 : (long)((double)_heldBytes * left / _wireBytes);
            _wireBytes = left;
        }

        _shortened.Raise();
    }

    private sealed class PausingReader(PipeReader input, ReplyQueue queue) : PipeReader
    {
        public override ValueTask<ReadResult> ReadAsync(CancellationToken cancellationToken = default) =>
            queue.IsPaused ? ReadLaterAsync(cancellationToken) : input.ReadAsync(cancellationToken);

        public override bool TryRead(out ReadResult result) => input.TryRead(out result);

        public override void AdvanceTo(SequencePosition consumed) => input.AdvanceTo(consumed);

        public override void AdvanceTo(SequencePosition consumed, SequencePosition examined) => input.AdvanceTo(consumed, examined);

        public override void CancelPendingRead() => input.CancelPendingRead();

        public override void Complete(Exception? exception = null) => input.Complete(exception);

        private async ValueTask<ReadResult> ReadLaterAsync(CancellationToken cancellation)
        {
            await queue.WaitForRoomAsync();
            return await input.ReadAsync(cancellation);
        }
    }

    /// <summary>A reply leaves the queue as its flush begins, so one large value on a slow line does not pause the client.</summary>
    private sealed class CountingWriter(PipeWriter output, ReplyQueue queue) : PipeWriter
    {
        private long _unflushed;

        public override Memory<byte> GetMemory(int sizeHint = 0) => output.GetMemory(sizeHint);

        public override Span<byte> GetSpan(int sizeHint = 0) => output.GetSpan(sizeHint);

        public override void Advance(int bytes)
        {
            _unflushed += bytes;
            output.Advance(bytes);
        }

        public override async ValueTask<FlushResult> FlushAsync(CancellationToken cancellationToken = default)
        {
            queue._isFlushing = true;
            queue.Remove(Interlocked.Exchange(ref _unflushed, 0));
            try
            {
                return await output.FlushAsync(cancellationToken);
            }
            finally
            {
                queue._isFlushing = false;
            }
        }

        public override void CancelPendingFlush() => output.CancelPendingFlush();

        public override void Complete(Exception? exception = null) => output.Complete(exception);
    }
}
