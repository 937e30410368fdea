using System.Numerics;
using System.Runtime.CompilerServices;
using CacheGrid.Engine.Memory;

namespace CacheGrid.Engine.Storage;

/// <summary>
/// Keeps all but the tail of a large value in linked pieces: whole pages, then a half, a quarter and so on down to a
/// sixteenth. So a value needs no run of free pages, and wastes next to nothing whatever its length.
/// </summary>
/// <remarks>A piece starts with the handles of what comes before it, the record or a piece, and of the next piece or 0.</remarks>
internal sealed unsafe class ValueChain(PagePool pool, SlabHeap heap)
{
    private const int LinkBytes = 2 * sizeof(uint);

    private readonly int _pageBytes = pool.PageBytes;
    private readonly int _smallestPiece = pool.PageBytes / 16;

    /// <summary>How much of a value goes into pieces. The rest is at most a sixteenth of a page.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int ChainedLength(int valueLength)
    {
        if (valueLength <= _smallestPiece)
        {
            return 0;
        }

        var tail = valueLength % (_pageBytes - LinkBytes);
        while (tail >= _smallestPiece - LinkBytes)
        {
            tail -= PieceFor(tail) - LinkBytes;
        }

        return valueLength - tail;
    }

    /// <summary>The memory that the pieces take.</summary>
    public int BytesFor(int chainedLength)
    {
        var (pieces, rest) = Math.DivRem(chainedLength, _pageBytes - LinkBytes);
        for (; rest > 0; pieces++)
        {
            rest -= PieceFor(rest) - LinkBytes;
        }

        return chainedLength + (pieces * LinkBytes);
    }

    /// <summary>At least the number of new pages that the pieces need.</summary>
    public int PagesFor(int chainedLength)
    {
        var (pages, rest) = Math.DivRem(chainedLength, _pageBytes - LinkBytes);
        for (int last = 0, repeats = 0; rest > 0;)
        {
            var piece = PieceFor(rest);
            repeats = piece == last ? repeats + 1 : 0;
            pages += heap.FreeSlots(pool.Classes.Of(SlotKind.Piece, piece)) > repeats ? 0 : 1;
            rest -= piece - LinkBytes;
            last = piece;
        }

        return pages;
    }

    public void Write(Record record, ReadOnlySpan<byte> chained)
    {
        var before = record.Start;
        ref var link = ref record.FirstPiece;
        while (!chained.IsEmpty)
        {
            var length = PieceFor(chained.Length) - LinkBytes;
            var piece = heap.AllocateSlot(pool.Classes.Of(SlotKind.Piece, length + LinkBytes));
            Before(piece) = pool.HandleOf(before);
            chained[..length].CopyTo(new Span<byte>(piece + LinkBytes, length));
            chained = chained[length..];
            link = pool.HandleOf(piece);
            link = ref Next(piece);
            before = piece;
        }

        link = 0;
    }

    /// <summary>Copies the value from an offset, until it or the destination ends.</summary>
    public void Read(Record record, int offset, Span<byte> destination)
    {
        var remaining = record.ChainedLength;
        for (var handle = record.FirstPiece; handle != 0 && !destination.IsEmpty;)
        {
            var piece = pool.AddressOf(handle);
            var length = PieceFor(remaining) - LinkBytes;
            handle = Next(piece);
            CacheLine.Prefetch(pool.AddressOf(handle), 2);
            if (offset < length)
            {
                var count = Math.Min(length - offset, destination.Length);
                new ReadOnlySpan<byte>(piece + LinkBytes + offset, count).CopyTo(destination);
                destination = destination[count..];
            }

            offset = Math.Max(0, offset - length);
            remaining -= length;
        }

        if (!destination.IsEmpty)
        {
            record.Tail.Slice(offset, Math.Min(record.Tail.Length - offset, destination.Length)).CopyTo(destination);
        }
    }

    /// <summary>Frees the pieces of a chained record, if it still has them.</summary>
    public void Free(Record record)
    {
        while (record.FirstPiece != 0)
        {
            var piece = pool.AddressOf(record.FirstPiece);
            record.FirstPiece = Next(piece);
            heap.FreeSlot(piece);
        }
    }

    /// <summary>The memory in a record's pieces, found by walking them; or -1 if a link back is wrong.</summary>
    public int Measure(Record record)
    {
        var (bytes, before) = (0, pool.HandleOf(record.Start));
        for (var handle = record.FirstPiece; handle != 0; (before, handle) = (handle, Next(pool.AddressOf(handle))))
        {
            if (Before(pool.AddressOf(handle)) != before)
            {
                return -1;
            }

            bytes += heap.SizeOf(heap.ClassOf(pool.AddressOf(handle)));
        }

        return bytes;
    }

    public void RecordMoved(Record record)
    {
        if (record.IsChained && record.FirstPiece != 0)
        {
            Before(pool.AddressOf(record.FirstPiece)) = pool.HandleOf(record.Start);
        }
    }

    public void PieceMoved(byte* piece)
    {
        var before = pool.AddressOf(Before(piece));
        var isFirst = pool.Classes.KindOf(heap.ClassOf(before)) == SlotKind.Record;
        (isFirst ? ref new Record(before).FirstPiece : ref Next(before)) = pool.HandleOf(piece);
        if (Next(piece) != 0)
        {
            Before(pool.AddressOf(Next(piece))) = pool.HandleOf(piece);
        }
    }

    private static ref uint Before(byte* piece) => ref ((uint*)piece)[0];

    private static ref uint Next(byte* piece) => ref ((uint*)piece)[1];

    /// <summary>The largest piece that this many bytes can fill.</summary>
    private int PieceFor(int length) => Math.Min(_pageBytes, 1 << BitOperations.Log2((uint)(length + LinkBytes)));
}
