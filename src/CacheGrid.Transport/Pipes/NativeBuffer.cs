using System.Buffers;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace CacheGrid.Transport.Pipes;

/// <summary>A <see cref="NativeBlock"/> as the <see cref="Memory{T}"/> that a socket sends from.</summary>
internal sealed class NativeBuffer(int length) : MemoryManager<byte>
{
    private readonly NativeBlock _block = NativeBlock.Allocate(length);

    public override Span<byte> GetSpan() => _block.Span;

    public override unsafe MemoryHandle Pin(int elementIndex = 0) =>
        new(Unsafe.AsPointer(ref MemoryMarshal.GetReference(_block.Span[elementIndex..])));

    public override void Unpin()
    {
        // Native memory never moves.
    }

    protected override void Dispose(bool disposing) => _block.Free();
}
