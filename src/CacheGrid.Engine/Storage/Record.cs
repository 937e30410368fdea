using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using CacheGrid.Engine.Entries;

namespace CacheGrid.Engine.Storage;

/// <summary>An entry's bytes in a slot. Most entries pay 12 bytes besides their name and value, or 16 with a lifetime.</summary>
/// <remarks>
/// <code>
/// 4   shape: name length 11 bits | tail length 11 | flags 2 | timed 1 | chained 1 | extended 1 | content type 5
/// 8   version, whose high 48 bits are Unix milliseconds and so give the time of creation
/// 4   if timed: milliseconds from the version's time to the expiry, or 0 for never
/// 8   if chained: the first piece (see ValueChain) and the bytes in all pieces
/// 24  if extended: whatever the above cannot express
///     name, the value's tail, and if extended a stored content type and extra bytes
/// </code>
/// </remarks>
internal readonly unsafe struct Record(byte* start)
{
    public const int HeaderBytes = 12;

    private const int LifetimeBytes = 4;
    private const int ChainBytes = 8;
    private const int ExtensionBytes = 24;
    private const int LengthBits = 11;
    private const uint LengthMask = (1 << LengthBits) - 1;
    private const int FlagsShift = 2 * LengthBits;
    private const uint FlagsMask = 3u << FlagsShift;
    private const uint TimedBit = 1u << 24;
    private const uint ChainedBit = 1u << 25;
    private const uint ExtendedBit = 1u << 26;
    private const int TypeShift = 32 - ContentTypes.Bits;
    private const int VersionTimeShift = 16;

    public byte* Start => start;

    public bool IsChained => (Shape & ChainedBit) != 0;

    public RecordForm Form => IsExtended ? RecordForm.Extended : IsTimed ? RecordForm.Timed : RecordForm.Plain;

    public int TypeCode => (int)(Shape >> TypeShift);

    public EntryFlags Flags => (EntryFlags)((Shape & FlagsMask) >> FlagsShift);

    public ReadOnlySpan<byte> Name => new(NameStart, NameLength);

    /// <summary>The end of the value; all of it unless the record is chained.</summary>
    public ReadOnlySpan<byte> Tail => new(NameStart + NameLength, TailLength);

    /// <summary>Only if chained.</summary>
    public ref uint FirstPiece => ref *(uint*)ChainStart;

    public int ChainedLength => IsChained ? *(int*)(ChainStart + sizeof(uint)) : 0;

    public int ValueLength => ChainedLength + TailLength;

    public ReadOnlySpan<byte> StoredType => IsExtended ? new(NameStart + NameLength + TailLength, More.TypeLength) : default;

    public ReadOnlySpan<byte> Extra => IsExtended ? new(NameStart + NameLength + TailLength + More.TypeLength, More.ExtraLength) : default;

    public long ExpiresAt
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => IsExtended ? More.ExpiresAt : !IsTimed || Lifetime == 0 ? 0 : (Version >> VersionTimeShift) + Lifetime;
    }

    /// <summary>When its grace ends, or <see cref="long.MaxValue"/>.</summary>
    public long DiesAt
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get
        {
            var (expiresAt, grace) = (ExpiresAt, IsExtended ? More.GraceSeconds * 1000L : 0);
            return expiresAt == 0 || expiresAt > long.MaxValue - grace ? long.MaxValue : expiresAt + grace;
        }
    }

    public EntryInfo Info
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => IsExtended
            ? new(Version, More.ExpiresAt, More.CreatedAt, More.GraceSeconds, Flags, More.ClockSetting)
            : new(Version, ExpiresAt, Version >> VersionTimeShift, 0, Flags);
    }

    private ref uint Shape => ref *(uint*)start;

    private bool IsExtended => (Shape & ExtendedBit) != 0;

    private bool IsTimed => (Shape & TimedBit) != 0;

    private ref long Version => ref *(long*)(start + sizeof(uint));

    private ref uint Lifetime => ref *(uint*)(start + HeaderBytes);

    private byte* ChainStart => start + HeaderBytes + (Shape / TimedBit % 2 * LifetimeBytes);

    private ref Extension More => ref *(Extension*)(ChainStart + (Shape / ChainedBit % 2 * ChainBytes));

    private byte* NameStart
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => ChainStart + (Shape / ChainedBit % 2 * ChainBytes) + (Shape / ExtendedBit % 2 * ExtensionBytes);
    }

    private int NameLength => (int)(Shape & LengthMask);

    private int TailLength => (int)((Shape >> LengthBits) & LengthMask);

    /// <summary>The smallest form that holds the info.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static RecordForm FormFor(in EntryInfo info)
    {
        var written = info.Version >> VersionTimeShift;
        var unusual = (info.GraceSeconds | info.ClockSetting) != 0
            || (info.CreatedAt != written && info.CreatedAt / 1000 != written / 1000)
            || (info.ExpiresAt != 0 && (info.ExpiresAt <= written || info.ExpiresAt > written + uint.MaxValue));
        return unusual ? RecordForm.Extended : info.ExpiresAt != 0 ? RecordForm.Timed : RecordForm.Plain;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int BytesFor(in RecordParts parts)
    {
        var chainBytes = parts.ChainedLength > 0 ? ChainBytes : 0;
        var formBytes = parts.Form == RecordForm.Extended ? ExtensionBytes : parts.Form == RecordForm.Timed ? LifetimeBytes : 0;
        return HeaderBytes + chainBytes + formBytes + parts.Name.Length + parts.Tail.Length + parts.StoredType.Length + parts.Extra.Length;
    }

    /// <summary>Writes everything but the link to the first piece.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Write(in RecordParts parts, in EntryInfo info)
    {
        var formBit = parts.Form == RecordForm.Extended ? ExtendedBit : parts.Form == RecordForm.Timed ? TimedBit : 0;
        Shape = (uint)parts.Name.Length | ((uint)parts.Tail.Length << LengthBits) | ((uint)parts.TypeCode << TypeShift)
            | (parts.ChainedLength > 0 ? ChainedBit : 0) | formBit;
        var next = NameStart;
        Append(ref next, parts.Name);
        Append(ref next, parts.Tail);
        if (parts.ChainedLength > 0)
        {
            *(int*)(ChainStart + sizeof(uint)) = parts.ChainedLength;
        }

        if (IsExtended)
        {
            (More.TypeLength, More.ExtraLength) = ((ushort)parts.StoredType.Length, (ushort)parts.Extra.Length);
            Append(ref next, parts.StoredType);
            Append(ref next, parts.Extra);
        }

        SetInfo(info);
    }

    /// <summary>The form must be at least the one that the info needs.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void SetInfo(in EntryInfo info)
    {
        SetFlags(info.Flags);
        Version = info.Version;
        if (IsTimed)
        {
            Lifetime = info.ExpiresAt == 0 ? 0 : (uint)(info.ExpiresAt - (info.Version >> VersionTimeShift));
        }
        else if (IsExtended)
        {
            (More.ExpiresAt, More.CreatedAt) = (info.ExpiresAt, info.CreatedAt);
            More.GraceOrSetting = info.ClockSetting != 0 ? -info.ClockSetting : Math.Max(0, info.GraceSeconds);
        }
    }

    public void SetFlags(EntryFlags flags) => Shape = (Shape & ~FlagsMask) | (((uint)flags << FlagsShift) & FlagsMask);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Append(ref byte* next, ReadOnlySpan<byte> bytes)
    {
        bytes.CopyTo(new Span<byte>(next, bytes.Length));
        next += bytes.Length;
    }

    [StructLayout(LayoutKind.Sequential, Size = ExtensionBytes)]
    private struct Extension
    {
        public long ExpiresAt;
        public long CreatedAt;
        public int GraceOrSetting;
        public ushort TypeLength;
        public ushort ExtraLength;

        public readonly int GraceSeconds => Math.Max(0, GraceOrSetting);

        public readonly byte ClockSetting => (byte)Math.Max(0, -GraceOrSetting);
    }
}
