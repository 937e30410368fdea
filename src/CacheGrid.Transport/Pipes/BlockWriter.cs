using System.Buffers;
using System.IO.Pipelines;

namespace CacheGrid.Transport.Pipes;

/// <summary>
/// A connection's output. A flush sends on the caller's thread and ends only when the system has every byte, so no
/// memory is held between flushes. Large values go out in large blocks.
/// </summary>
/// <param name="sender">Takes the bytes.</param>
/// <param name="blocks">For large values.</param>
/// <param name="closed">After it, bytes are discarded.</param>
internal sealed class BlockWriter(IByteSender sender, BlockPool blocks, CancellationToken closed) : PipeWriter
{
    private const int SmallBytes = 4096;

    private readonly Queue<Segment> _filled = new(0);
    private Segment _open;
    private long _unflushed;
    private Task _sending = Task.CompletedTask;

    public override bool CanGetUnflushedBytes => true;

    public override long UnflushedBytes => _unflushed;

    private FlushResult Result => new(isCanceled: false, isCompleted: closed.IsCancellationRequested);

    public override Span<byte> GetSpan(int sizeHint = 0) => GetMemory(sizeHint).Span;

    public override Memory<byte> GetMemory(int sizeHint = 0)
    {
        if (_open.Memory.Length - _open.Length < Math.Max(sizeHint, 1))
        {
            Seal();

            // Orleans writes a large message in many small pieces, each of which would otherwise be a send.
            var isLarge = Math.Max(sizeHint, _unflushed) >= BlockPool.LeastBytes;
            _open = isLarge && sizeHint <= BlockPool.BlockBytes
                ? new Segment(blocks.Rent())
                : new Segment(ArrayPool<byte>.Shared.Rent(Math.Max(sizeHint, SmallBytes)));
        }

        return _open.Memory[_open.Length..];
    }

    public override void Advance(int bytes)
    {
        _open.Length += bytes;
        _unflushed += bytes;
    }

    public override ValueTask<FlushResult> FlushAsync(CancellationToken cancellationToken = default) =>
        WriteAsync(default, cancellationToken);

    /// <summary>Sends what is buffered, then these bytes from where they are.</summary>
    public override ValueTask<FlushResult> WriteAsync(ReadOnlyMemory<byte> source, CancellationToken cancellationToken = default)
    {
        Seal();
        var total = _unflushed + source.Length;
        _unflushed = 0;
        _sending = SendAsync(source, total);
        return _sending.IsCompletedSuccessfully ? new(Result) : new(FinishAsync());

        async Task<FlushResult> FinishAsync()
        {
            await _sending;
            return Result;
        }
    }

    /// <summary>Kestrel and Orleans cancel a flush only when they end the connection.</summary>
    public override void CancelPendingFlush() => sender.StopWaiting();

    public override void Complete(Exception? exception = null)
    {
        // Kestrel may call this from another thread while a reply is being written, so memory is returned in CloseAsync.
    }

    public async Task CloseAsync()
    {
        await _sending;
        await FlushAsync();
    }

    private void Seal()
    {
        if (_open.Owner is not null)
        {
            _filled.Enqueue(_open);
            _open = default;
        }
    }

    private async Task SendAsync(ReadOnlyMemory<byte> last, long left)
    {
        while (_filled.TryDequeue(out var segment))
        {
            left -= segment.Length;
            await SendIfOpenAsync(segment.Memory[..segment.Length], moreFollow: left > 0);
            if (segment.Owner is NativeBuffer block)
            {
                blocks.Return(block);
            }
            else
            {
                ArrayPool<byte>.Shared.Return((byte[])segment.Owner!);
            }
        }

        await SendIfOpenAsync(last, moreFollow: false);
    }

    private ValueTask SendIfOpenAsync(ReadOnlyMemory<byte> bytes, bool moreFollow) =>
        bytes.IsEmpty || closed.IsCancellationRequested ? default : sender.SendAsync(bytes, moreFollow);

    private struct Segment
    {
        public Segment(NativeBuffer block) => (Owner, Memory) = (block, block.Memory);

        public Segment(byte[] array) => (Owner, Memory) = (array, array);

        public object? Owner { get; }

        public Memory<byte> Memory { get; }

        public int Length { get; set; }
    }
}
