using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;

namespace CacheGrid.Grid.Invalidation;

/// <summary>
/// Records as they cross a link. Each is written as its difference from the one before, which leaves about
/// 14 bytes and the end of the name. A record starts with its kind, and flags for the parts that follow.
/// </summary>
/// <param name="remembers">
/// Whether one instance at each end serves a whole stream of deliveries, so that a source is spelt out only once. Its place in
/// the list of sources is then written as a step too. Otherwise each delivery stands alone, as the first release has it.
/// </param>
internal sealed class RecordPacking(bool remembers)
{
    private const int KindMask = 0x0F;
    private const int OtherSource = 0x10;
    private const int HasHash = 0x20;
    private const int HasExpiry = 0x40;

    /// <summary>A <see cref="RecordKind.Skipped"/> has the prefix that the last one of its source had.</summary>
    private const int SamePrefix = 0x80;

    /// <summary>Leaves room to add to a version without overflow.</summary>
    private const long MaxVersion = 1L << 62;

    private readonly List<(SourceId Id, long Sequence, byte[] Prefix)> _sources = [];
    private readonly Dictionary<SourceId, int> _places = [];

    public static byte[] Pack(IReadOnlyList<LogRecord> records) => new RecordPacking(remembers: false).Write(records);

    /// <inheritdoc cref="Read"/>
    public static List<LogRecord> Unpack(byte[] packed) => new RecordPacking(remembers: false).Read(packed);

    public static bool IsValid(in LogRecord record) =>
        record is { Kind: >= RecordKind.Write and <= RecordKind.LostBelow, Sequence: > 0, Version: >= 0 and < MaxVersion, ExpiresAt: >= 0 }
        && record.Name.Length <= Operation.MaxNameBytes
        && (!record.InvalidatesName || record.Name.Length > 0);

    public byte[] Write(IReadOnlyList<LogRecord> records)
    {
        using var stream = new MemoryStream();
        using var writer = new BinaryWriter(stream);
        var (version, name, expiry, current) = (0L, Array.Empty<byte>(), 0L, -1);
        Begin();
        foreach (var record in records)
        {
            var isNew = _places.TryAdd(record.Source, _sources.Count);
            var place = _places[record.Source];
            var (_, sequence, prefix) = isNew ? Add(record.Source) : _sources[place];
            var follows = place == current && record.Sequence == sequence + 1;
            var isSkip = record.Kind == RecordKind.Skipped;
            var hasSamePrefix = isSkip && record.Name.AsSpan().SequenceEqual(prefix);
            var parts = (follows ? 0 : OtherSource) | (record.Hash != 0 ? HasHash : 0) | (record.ExpiresAt != 0 ? HasExpiry : 0);
            writer.Write((byte)((int)record.Kind | parts | (hasSamePrefix ? SamePrefix : 0)));
            if (!follows)
            {
                WriteSource(writer, place, current, isNew);
                WriteSigned(writer, record.Sequence - sequence);
            }

            WriteSigned(writer, record.Version - version);
            if (record.Hash != 0)
            {
                writer.Write(record.Hash);
            }

            if (record.ExpiresAt != 0)
            {
                WriteSigned(writer, record.ExpiresAt - expiry);
                expiry = record.ExpiresAt;
            }

            if (!hasSamePrefix)
            {
                WriteName(writer, record.Name, name);
            }

            _sources[place] = (record.Source, record.Sequence, isSkip ? record.Name : prefix);
            (version, name, current) = (record.Version, record.Name, place);
        }

        return stream.ToArray();
    }

    /// <exception cref="InvalidDataException">The bytes are not records that this release knows.</exception>
    public List<LogRecord> Read(byte[] packed)
    {
        using var reader = new BinaryReader(new MemoryStream(packed));
        var records = new List<LogRecord>();
        var (version, name, expiry, current) = (0L, Array.Empty<byte>(), 0L, -1);
        Begin();
        try
        {
            while (reader.BaseStream.Position < packed.Length)
            {
                var flags = reader.ReadByte();
                var (kind, follows) = ((RecordKind)(flags & KindMask), (flags & OtherSource) == 0);
                current = follows ? current : ReadSource(reader, current);
                var (source, sequence, prefix) = _sources[current];
                sequence += follows ? 1 : ReadSigned(reader);
                version += ReadSigned(reader);
                var hash = (flags & HasHash) != 0 ? reader.ReadInt64() : 0;
                var expiresAt = (flags & HasExpiry) != 0 ? expiry += ReadSigned(reader) : 0;
                name = (flags & SamePrefix) != 0 ? prefix : ReadName(reader, name);
                _sources[current] = (source, sequence, kind == RecordKind.Skipped ? name : prefix);
                var record = new LogRecord(kind, source, sequence, version, hash, expiresAt, name);
                records.Add(IsValid(record) ? record : throw new FormatException());
            }
        }
        catch (Exception failure) when (failure is EndOfStreamException or FormatException or ArgumentOutOfRangeException)
        {
            throw new InvalidDataException($"Invalidation record {records.Count + 1} of a delivery is malformed.", failure);
        }

        return records;
    }

    private static void WriteName(BinaryWriter writer, byte[] name, byte[] previous)
    {
        var shared = name.AsSpan().CommonPrefixLength(previous);
        writer.Write7BitEncodedInt(shared);
        writer.Write7BitEncodedInt(name.Length - shared);
        writer.Write(name.AsSpan(shared));
    }

    private static byte[] ReadName(BinaryReader reader, byte[] previous)
    {
        var (shared, rest) = (reader.Read7BitEncodedInt(), reader.Read7BitEncodedInt());
        if ((uint)shared > previous.Length || (uint)rest > Operation.MaxNameBytes)
        {
            throw new FormatException();
        }

        var name = new byte[shared + rest];
        previous.AsSpan(0, shared).CopyTo(name);
        reader.BaseStream.ReadExactly(name.AsSpan(shared));
        return name;
    }

    private static void WriteSigned(BinaryWriter writer, long number) => writer.Write7BitEncodedInt64((number << 1) ^ (number >> 63));

    private static long ReadSigned(BinaryReader reader)
    {
        var folded = reader.Read7BitEncodedInt64();
        return (folded >>> 1) ^ -(folded & 1);
    }

    private void Begin()
    {
        if (!remembers)
        {
            _sources.Clear();
            _places.Clear();
        }
    }

    private (SourceId, long, byte[]) Add(SourceId source)
    {
        _sources.Add((source, 0, []));
        return _sources[^1];
    }

    private void WriteSource(BinaryWriter writer, int place, int previous, bool isNew)
    {
        if (remembers)
        {
            WriteSigned(writer, place - previous);
        }
        else
        {
            writer.Write7BitEncodedInt(place);
        }

        if (isNew)
        {
            writer.Write(_sources[place].Id.Site);
            writer.Write(_sources[place].Id.Run);
        }
    }

    private int ReadSource(BinaryReader reader, int previous)
    {
        var place = remembers ? (int)(previous + ReadSigned(reader)) : reader.Read7BitEncodedInt();
        if (place == _sources.Count)
        {
            Add(new SourceId(reader.ReadUInt64(), reader.ReadUInt64()));
        }

        return place;
    }
}
