using System.Buffers.Binary;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;

namespace CacheGrid.Grid.Invalidation;

/// <summary>These numbers are stored and sent.</summary>
internal enum RecordKind : byte
{
    /// <summary>A put, delete or new expiry of one name. The hash is one that <see cref="InvalidationRule"/> knows.</summary>
    Write = 1,
    PrefixDelete = 2,

    /// <summary>A source's first record, so that the grid knows of it before it writes.</summary>
    Started = 3,

    /// <summary>A source's last record.</summary>
    Sealed = 4,

    /// <summary>
    /// Stands for all of its source's records up to its own number, which the sender no longer has: a prefix delete that
    /// covers their names and versions. Version 0 means that none was a write. Hash 1 means that the last one was the seal.
    /// </summary>
    Gap = 5,

    /// <summary>
    /// The run in the hash, of the same site, ended without its seal. The version is its <see cref="SourceMark.DoubtThrough"/>.
    /// </summary>
    Lost = 6,

    /// <summary>A prefix delete for other sites only, in place of the unsent writes of a lost run.</summary>
    LostWrites = 7,

    /// <summary>
    /// Stands for its source's records up to its own number, which were left out because they concern nothing that this site
    /// or its dependants hold. To any other site it is a <see cref="Gap"/>.
    /// </summary>
    Skipped = 8,

    /// <summary>The site may have begun to load the name at this version, and needs its writes from then on.</summary>
    Wanted = 9,

    /// <summary>Another source's <see cref="Write"/> once more, for a site that was not sent it and has turned out to need it.</summary>
    Repeat = 10,

    /// <summary>A prefix delete for the sites below its source only, in place of skipped writes that cannot be read again.</summary>
    LostBelow = 11,
}

/// <summary>One numbered event of one source.</summary>
internal readonly record struct LogRecord(
    RecordKind Kind, SourceId Source, long Sequence, long Version, long Hash, long ExpiresAt, byte[] Name)
{
    /// <summary>Stored before the name: its length in two bytes, the kind, then six 64-bit numbers, all little-endian.</summary>
    public const int HeadBytes = 3 + (6 * sizeof(long));

    public const int MaxBytes = HeadBytes + Operation.MaxNameBytes;

    /// <summary>Whether it removes all older entries under <see cref="Name"/>.</summary>
    public bool CoversPrefix =>
        Kind is RecordKind.PrefixDelete or RecordKind.LostWrites or RecordKind.LostBelow || (Kind == RecordKind.Gap && Version != 0);

    public bool Invalidates => InvalidatesName || CoversPrefix;

    public bool InvalidatesName => Kind is RecordKind.Write or RecordKind.Repeat;

    /// <summary>Whether it is, or stands for, records that invalidate.</summary>
    public bool TellsOfWrites => Invalidates || (Kind == RecordKind.Skipped && Version != 0);

    /// <summary>Whether its number may be more than one above the last.</summary>
    public bool StandsForMany => Kind is RecordKind.Gap or RecordKind.Skipped;

    /// <summary>Whether it says that its source may now hold the name.</summary>
    public bool ClaimsName => Kind is RecordKind.Write or RecordKind.Wanted;

    public static int SizeAt(ReadOnlySpan<byte> stored) => HeadBytes + BinaryPrimitives.ReadUInt16LittleEndian(stored);

    /// <summary>Reads a stored record, leaving <see cref="Name"/> empty unless it is asked for.</summary>
    public static LogRecord Read(ReadOnlySpan<byte> stored, bool withName) => new(
        (RecordKind)stored[2],
        new SourceId((ulong)Number(stored, 0), (ulong)Number(stored, 1)),
        Number(stored, 2),
        Number(stored, 3),
        Number(stored, 4),
        Number(stored, 5),
        withName ? stored[HeadBytes..SizeAt(stored)].ToArray() : []);

    /// <summary>Stores it with this name in place of its own, so that a write needs no array.</summary>
    public void Write(ReadOnlySpan<byte> name, Span<byte> stored)
    {
        BinaryPrimitives.WriteUInt16LittleEndian(stored, (ushort)name.Length);
        stored[2] = (byte)Kind;
        ReadOnlySpan<long> numbers = [(long)Source.Site, (long)Source.Run, Sequence, Version, Hash, ExpiresAt];
        for (var index = 0; index < numbers.Length; index++)
        {
            BinaryPrimitives.WriteInt64LittleEndian(stored[(3 + (index * sizeof(long)))..], numbers[index]);
        }

        name.CopyTo(stored[HeadBytes..]);
    }

    private static long Number(ReadOnlySpan<byte> stored, int index) =>
        BinaryPrimitives.ReadInt64LittleEndian(stored[(3 + (index * sizeof(long)))..]);
}
