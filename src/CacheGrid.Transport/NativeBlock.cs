using System.Diagnostics.CodeAnalysis;
using System.Runtime.InteropServices;

namespace CacheGrid.Transport;

/// <summary>
/// Memory outside the garbage-collected heap. On Linux a large block is mapped directly: its pages cost nothing until
/// they are touched, it grows without a copy, and freeing it shrinks the process at once, which malloc does not promise.
/// </summary>
internal readonly unsafe partial struct NativeBlock
{
    private const int MappedFrom = 128 << 10;
    private const int ReadWrite = 3;
    private const int PrivateAnonymous = 0x22;
    private const int MayMove = 1;

    private readonly byte* _start;

    private NativeBlock(void* start, int length)
    {
        _start = (nint)start == -1 ? ThrowExhausted(length) : (byte*)start;
        Length = length;
    }

    public int Length { get; }

    public Span<byte> Span => new(_start, Length);

    public static NativeBlock Allocate(int length) =>
        new(IsMapped(length) ? Map(null, (nuint)length, ReadWrite, PrivateAnonymous, -1, 0) : NativeMemory.Alloc((nuint)length), length);

    /// <summary>Replaces this block with a longer one that starts with the same bytes.</summary>
    public NativeBlock Grow(int length)
    {
        if (IsMapped(Length))
        {
            return new NativeBlock(Remap(_start, (nuint)Length, (nuint)length, MayMove), length);
        }

        var longer = Allocate(length);
        Span.CopyTo(longer.Span);
        Free();
        return longer;
    }

    public void Free()
    {
        if (IsMapped(Length))
        {
            _ = Unmap(_start, (nuint)Length);
        }
        else
        {
            NativeMemory.Free(_start);
        }
    }

    private static bool IsMapped(int length) => length >= MappedFrom && OperatingSystem.IsLinux();

    [DoesNotReturn]
    private static byte* ThrowExhausted(int length) =>
        throw new InsufficientMemoryException($"The system refused {length} bytes for a connection.");

    [LibraryImport("libc", EntryPoint = "mmap")]
    private static partial void* Map(void* address, nuint length, int protection, int flags, int file, nint offset);

    [LibraryImport("libc", EntryPoint = "mremap")]
    private static partial void* Remap(void* address, nuint oldLength, nuint newLength, int flags);

    [LibraryImport("libc", EntryPoint = "munmap")]
    private static partial int Unmap(void* address, nuint length);
}
