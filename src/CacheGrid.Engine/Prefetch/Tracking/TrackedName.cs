using System.IO.Hashing;

namespace CacheGrid.Engine.Prefetch.Tracking;

/// <summary>A row of a <see cref="NameTable{TRow}"/>. Rows are reused for other names, so that a scan makes no garbage.</summary>
internal class TrackedName
{
    private byte[] _buffer = [];
    private int _length;

    public ReadOnlySpan<byte> Name => _buffer.AsSpan(0, _length);

    public ulong Hash { get; private set; }

    /// <summary>The row's place in its table, and in any array kept beside it.</summary>
    public int Slot { get; set; }

    /// <summary>The entry's size when it was last seen; 0 if it never was.</summary>
    public int Size { get; set; }

    /// <summary>How many plans refer to this row. It keeps its name until they all let go.</summary>
    public int Pins { get; set; }

    public int BufferBytes => _buffer.Length;

    /// <summary>The same in every process, unlike the store's hash.</summary>
    public static ulong HashOf(ReadOnlySpan<byte> name) => XxHash3.HashToUInt64(name);

    /// <summary>The buffer that the row would have if it took a name of this length.</summary>
    public int BufferFor(int length) => length <= _buffer.Length && _buffer.Length <= length + 32 ? _buffer.Length : (length + 7) & ~7;

    public void Rename(ReadOnlySpan<byte> name, ulong hash)
    {
        if (BufferFor(name.Length) != _buffer.Length)
        {
            _buffer = new byte[BufferFor(name.Length)];
        }

        name.CopyTo(_buffer);
        _length = name.Length;
        Hash = hash;
        Size = 0;
    }
}
