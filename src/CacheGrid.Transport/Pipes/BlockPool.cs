namespace CacheGrid.Transport.Pipes;

/// <summary>The blocks that large replies are sent from. The last one returned is lent next, while the processor has it cached.</summary>
internal sealed class BlockPool : IDisposable
{
    public const int BlockBytes = 256 << 10;

    /// <summary>Smaller requests are not worth a block.</summary>
    public const int LeastBytes = 16 << 10;

    private const int MaxIdleBlocks = 32;

    private readonly Stack<NativeBuffer> _idle = new(MaxIdleBlocks);

    /// <summary>The memory that a reply of this length takes until it is sent.</summary>
    public static long Cost(int length) => length < LeastBytes ? length : (length + BlockBytes - 1L) / BlockBytes * BlockBytes;

    public NativeBuffer Rent()
    {
        lock (_idle)
        {
            return _idle.TryPop(out var block) ? block : new NativeBuffer(BlockBytes);
        }
    }

    public void Return(NativeBuffer block)
    {
        lock (_idle)
        {
            if (_idle.Count < MaxIdleBlocks)
            {
                _idle.Push(block);
                return;
            }
        }

        ((IDisposable)block).Dispose();
    }

    public void Dispose()
    {
        lock (_idle)
        {
            while (_idle.TryPop(out var block))
            {
                ((IDisposable)block).Dispose();
            }
        }
    }
}
