using System.IO.Hashing;
using System.Runtime.InteropServices;
using CacheGrid.Contracts.Links;
using CacheGrid.Platform.Disks;

namespace CacheGrid.Grid.Invalidation;

/// <summary>
/// The bytes of the invalidation log: a header, then a ring of records. In a file it is mapped into memory, so that
/// the kernel keeps every record of a killed process at no cost per write. Positions count all bytes ever written.
/// A record is written before the head that makes it visible, and the tail moves before its bytes are reused.
/// </summary>
internal sealed class LogRing : IDisposable
{
    public const int FormatVersion = 1;

    private const long Magic = 0x474F4C4449524743; // "CGRIDLOG"
    private const int PrefixOffset = 256;
    private const int HeaderBytes = 512;

    private readonly IMappedFile _map;

    private LogRing(IMappedFile map) => (_map, Capacity) = (map, map.Length - HeaderBytes);

    /// <summary>The header's 64-bit fields, in their stored order.</summary>
    public enum Field
    {
        Magic,
        Format,
        Tail,
        Head,
        Site,
        Run,

        /// <summary>Of the run's latest record, which may have left the ring.</summary>
        Sequence,

        /// <summary>Tells whether the machine was restarted, which loses what the kernel had not yet written.</summary>
        Boot,

        /// <summary>Set by a clean stop.</summary>
        Checksum,

        /// <summary>How far versions run ahead of the wall clock.</summary>
        ClockOffset,

        /// <summary>One more than the length of the run's <see cref="LogSource.Prefix"/>, or 0 for none.</summary>
        PrefixLength,

        /// <summary>How far the wall clock is ahead of the clock of the records' expiries. The first release leaves it 0.</summary>
        Skew,

        /// <summary>A version before which no ended run is forgotten. The first release leaves it 0.</summary>
        RememberUntil,

        /// <summary>The grid's time, as a version, shortly before the latest record. The first release leaves it 0.</summary>
        Reached,
    }

    public long Capacity { get; }

    public SourceId Owner => new((ulong)this[Field.Site], (ulong)this[Field.Run]);

    public long this[Field field]
    {
        get => Volatile.Read(ref PlaceOf(field));
        set => Volatile.Write(ref PlaceOf(field), value);
    }

    public static LogRing InMemory(long capacity, SourceId owner) => Begin(MappedFile.InMemory(HeaderBytes + capacity), owner);

    /// <summary>An empty ring in a new file, for the run <paramref name="owner"/> to write to.</summary>
    public static LogRing Create(IDisk disk, string name, long capacity, SourceId owner)
    {
        // Real zeros, because a full disk would otherwise end the process at some later write to the map.
        using (var file = disk.Create(name))
        {
            var zeros = new byte[64 << 10];
            for (var left = HeaderBytes + capacity; left > 0; left -= zeros.Length)
            {
                file.Write(zeros.AsSpan(0, (int)Math.Min(left, zeros.Length)));
            }
        }

        return Begin(disk.Map(name), owner);
    }

    /// <exception cref="InvalidDataException">It is not a log of this format.</exception>
    public static LogRing Open(IDisk disk, string name)
    {
        using (var file = disk.OpenRead(name))
        {
            if (file.Length <= HeaderBytes + LogRecord.MaxBytes)
            {
                throw new InvalidDataException("it is too short");
            }
        }

        var ring = new LogRing(disk.Map(name));
        if (ring.HeaderProblem() is { } problem)
        {
            ring.Dispose();
            throw new InvalidDataException(problem);
        }

        return ring;
    }

    public void Read(long position, Span<byte> bytes)
    {
        var first = UpToEnd(position, bytes.Length);
        first.CopyTo(bytes);
        _map.Slice(HeaderBytes, bytes.Length - first.Length).CopyTo(bytes[first.Length..]);
    }

    public void Write(long position, ReadOnlySpan<byte> bytes)
    {
        var first = UpToEnd(position, bytes.Length);
        bytes[..first.Length].CopyTo(first);
        bytes[first.Length..].CopyTo(_map.Slice(HeaderBytes, bytes.Length - first.Length));
    }

    public byte[]? ReadPrefix() =>
        this[Field.PrefixLength] is > 0 and var length ? _map.Slice(PrefixOffset, (int)length - 1).ToArray() : null;

    /// <summary>Waits for the disk, so that it survives a power cut. A prefix only ever shortens, so a run does this a few times.</summary>
    public void WritePrefix(byte[] prefix)
    {
        prefix.CopyTo(_map.Slice(PrefixOffset, prefix.Length));
        this[Field.PrefixLength] = prefix.Length + 1;
        FlushHeader();
    }

    public void FlushHeader() => _map.Sync(HeaderBytes);

    /// <summary>Of the records. Never 0.</summary>
    public long ComputeChecksum()
    {
        var hash = new XxHash3(this[Field.Head] ^ this[Field.Sequence] ^ this[Field.Run]);
        var chunk = new byte[Math.Min(Capacity, 64 << 10)];
        for (long position = this[Field.Tail], head = this[Field.Head]; position < head; position += chunk.Length)
        {
            var part = chunk.AsSpan(0, (int)Math.Min(chunk.Length, head - position));
            Read(position, part);
            hash.Append(part);
        }

        return (long)hash.GetCurrentHashAsUInt64() | 1;
    }

    public void Flush() => _map.Sync(_map.Length);

    public void Dispose() => _map.Dispose();

    private static LogRing Begin(IMappedFile map, SourceId owner) => new(map)
    {
        [Field.Magic] = Magic,
        [Field.Format] = FormatVersion,
        [Field.Site] = (long)owner.Site,
        [Field.Run] = (long)owner.Run,
    };

    private string? HeaderProblem()
    {
        if (this[Field.Magic] != Magic)
        {
            return "it is not an invalidation log";
        }

        if (this[Field.Format] != FormatVersion)
        {
            return $"it has format {this[Field.Format]}, and this release reads {FormatVersion}";
        }

        return (ulong)this[Field.PrefixLength] > LogSource.MaxPrefixBytes + 1 ? "its header is damaged" : null;
    }

    private ref long PlaceOf(Field field) => ref MemoryMarshal.AsRef<long>(_map.Slice((int)field * sizeof(long), sizeof(long)));

    /// <summary>As much of a range as lies before the ring wraps.</summary>
    private Span<byte> UpToEnd(long position, int length)
    {
        var offset = position % Capacity;
        return _map.Slice(HeaderBytes + offset, (int)Math.Min(length, Capacity - offset));
    }
}
