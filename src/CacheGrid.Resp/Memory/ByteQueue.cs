using System.Runtime.CompilerServices;
using CacheGrid.Transport;

namespace CacheGrid.Resp.Memory;

/// <summary>
/// Contiguous bytes, written at one end and consumed at the other. While its connection runs, a queue works in a block
/// borrowed from the thread; it takes a block of its own only for what is left over. So an idle connection holds nothing,
/// and busy ones share one warm buffer. A span of the queue is valid until the next write or <see cref="Keep"/>.
/// </summary>
internal sealed class ByteQueue : IDisposable
{
    /// <summary>Up to this much is cheaper to copy into the borrowed block than to grow in place.</summary>
    private const int CheapToMove = 16 << 10;

    private NativeBlock _block;
    private bool _isBorrowed;
    private int _start;
    private int _end;
    private int _touched;

    public int Length => _end - _start;

    public Span<byte> Span => _block.Span[_start.._end];

    /// <summary>The memory that the queue keeps resident, or would if it were kept now.</summary>
    public int Footprint => _isBorrowed ? Length : Math.Max(_touched, _end);

    /// <summary>Room for at least <paramref name="length"/> more bytes, to be followed by <see cref="Advance"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<byte> GetSpan(int length)
    {
        if (_block.Length - _end < length)
        {
            MakeRoom(length);
        }

        return _block.Span[_end..];
    }

    public void Advance(int length) => _end += length;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Append(ReadOnlySpan<byte> bytes)
    {
        bytes.CopyTo(GetSpan(bytes.Length));
        _end += bytes.Length;
    }

    public void Consume(int length)
    {
        _start += length;
        if (_start == _end)
        {
            (_touched, _start, _end) = (Math.Max(_touched, _end), 0, 0);
        }
    }

    /// <summary>Drops all but the first <paramref name="length"/> bytes.</summary>
    public void Truncate(int length) => (_touched, _end) = (Math.Max(_touched, _end), _start + length);

    /// <summary>Works in <paramref name="scratch"/> until <see cref="Keep"/>, unless the queue is too long to move.</summary>
    public void Borrow(NativeBlock scratch)
    {
        if (Length <= CheapToMove)
        {
            MoveTo(scratch, isBorrowed: true);
        }
    }

    /// <summary>Gives back a borrowed block, or an own block that is mostly empty.</summary>
    public void Keep()
    {
        if (_isBorrowed || Length <= Footprint / 4)
        {
            MoveTo(Length == 0 ? default : NativeBlock.Allocate(Length), isBorrowed: false);
        }
    }

    /// <summary>Empties the queue and frees its memory. It can be used again.</summary>
    public void Dispose()
    {
        _end = _start;
        MoveTo(default, isBorrowed: false);
    }

    private void MakeRoom(int length)
    {
        if (_start > 0 && (_isBorrowed || _start >= Length))
        {
            Span.CopyTo(_block.Span);
            (_touched, _start, _end) = (Math.Max(_touched, _end), 0, Length);
        }

        if (_block.Length - _end >= length)
        {
            return;
        }

        var capacity = Math.Max(_end + length, _end * 2);
        if (_isBorrowed)
        {
            MoveTo(NativeBlock.Allocate(capacity), isBorrowed: false);
        }
        else
        {
            _block = _block.Grow(capacity);
        }
    }

    private void MoveTo(NativeBlock block, bool isBorrowed)
    {
        if (Length > 0)
        {
            Span.CopyTo(block.Span);
        }

        if (!_isBorrowed && _block.Length > 0)
        {
            _block.Free();
        }

        (_block, _isBorrowed, _touched, _start, _end) = (block, isBorrowed, 0, 0, Length);
    }
}
