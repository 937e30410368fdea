using System.Runtime.InteropServices;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;

namespace CacheGrid.Grid.Invalidation;

/// <summary>
/// Records as they cross a link. Each is written as its difference from the one before, which leaves about
/// 14 bytes and the end of the name. A record starts with its kind, and flags for the parts that follow.
/// </summary>
internal static class RecordPacking
{
    private const int KindMask = 0x0F;
    private const int OtherSource = 0x10;
    private const int HasHash = 0x20;
    private const int HasExpiry = 0x40;

    /// <summary>Leaves room to add to a version without overflow.</summary>
    private const long MaxVersion = 1L << 62;

    public static byte[] Pack(IReadOnlyList<LogRecord> records)
    {
        using var stream = new MemoryStream();
        using var writer = new BinaryWriter(stream);
        var sources = new Dictionary<SourceId, (int Index, long Sequence)>();
        var (previous, expiry) = (default(LogRecord) with { Name = [] }, 0L);
        foreach (var record in records)
        {
            ref var source = ref CollectionsMarshal.GetValueRefOrAddDefault(sources, record.Source, out var known);
            var follows = known && record.Source == previous.Source && record.Sequence == source.Sequence + 1;
            var parts = (follows ? 0 : OtherSource) | (record.Hash != 0 ? HasHash : 0) | (record.ExpiresAt != 0 ? HasExpiry : 0);
            writer.Write((byte)((int)record.Kind | parts));
            if (!follows)
            {
                source.Index = known ? source.Index : sources.Count - 1;
                writer.Write7BitEncodedInt(source.Index);
                if (!known)
                {
                    writer.Write(record.Source.Site);
                    writer.Write(record.Source.Run);
                }

                WriteSigned(writer, record.Sequence - source.Sequence);
            }

            source.Sequence = record.Sequence;
            WriteSigned(writer, record.Version - previous.Version);
            if (record.Hash != 0)
            {
                writer.Write(record.Hash);
            }

            if (record.ExpiresAt != 0)
            {
                WriteSigned(writer, record.ExpiresAt - expiry);
                expiry = record.ExpiresAt;
            }

            var shared = record.Name.AsSpan().CommonPrefixLength(previous.Name);
            writer.Write7BitEncodedInt(shared);
            writer.Write7BitEncodedInt(record.Name.Length - shared);
            writer.Write(record.Name.AsSpan(shared));
            previous = record;
        }

        return stream.ToArray();
    }

    /// <exception cref="InvalidDataException">The bytes are not records that this release knows.</exception>
    public static List<LogRecord> Unpack(byte[] packed)
    {
        using var reader = new BinaryReader(new MemoryStream(packed));
        var records = new List<LogRecord>();
        var sources = new List<(SourceId Id, long Sequence)>();
        var (previous, expiry, current) = (default(LogRecord) with { Name = [] }, 0L, -1);
        try
        {
            while (reader.BaseStream.Position < packed.Length)
            {
                var flags = reader.ReadByte();
                var step = 1L;
                if ((flags & OtherSource) != 0)
                {
                    if ((current = reader.Read7BitEncodedInt()) == sources.Count)
                    {
                        sources.Add((new SourceId(reader.ReadUInt64(), reader.ReadUInt64()), 0));
                    }

                    step = ReadSigned(reader);
                }

                var (source, sequence) = sources[current] = (sources[current].Id, sources[current].Sequence + step);
                var version = previous.Version + ReadSigned(reader);
                var hash = (flags & HasHash) != 0 ? reader.ReadInt64() : 0;
                var expiresAt = (flags & HasExpiry) != 0 ? expiry += ReadSigned(reader) : 0;
                var name = ReadName(reader, previous.Name);
                previous = new LogRecord((RecordKind)(flags & KindMask), source, sequence, version, hash, expiresAt, name);
                records.Add(IsValid(previous) ? previous : throw new FormatException());
            }
        }
        catch (Exception failure) when (failure is EndOfStreamException or FormatException or ArgumentOutOfRangeException)
        {
            throw new InvalidDataException($"Invalidation record {records.Count + 1} of a delivery is malformed.", failure);
        }

        return records;
    }

    public static bool IsValid(in LogRecord record) =>
        record is { Kind: >= RecordKind.Write and <= RecordKind.LostWrites, Sequence: > 0, Version: >= 0 and < MaxVersion, ExpiresAt: >= 0 }
        && record.Name.Length <= Operation.MaxNameBytes
        && (record.Kind != RecordKind.Write || record.Name.Length > 0);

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
}
