using System.IO.Hashing;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Entries;
using CacheGrid.Node.Store;

namespace CacheGrid.Node.Snapshots;

/// <param name="Site">Whose entries these are.</param>
/// <param name="Clock">A version above all that the node had given.</param>
/// <param name="Marks">Each slot's last write, in a site of several nodes; otherwise null.</param>
/// <param name="Written">When it was begun. Null in format 1.</param>
/// <param name="Prefixes">By app. Null in format 1.</param>
internal sealed record SnapshotHeader(string Site, long Clock, long[]? Marks, ClockStamp? Written, Dictionary<string, string>? Prefixes);

/// <summary>
/// The bytes of a snapshot: a magic text, the format version, the header, the entries, a name length of 0, and the
/// XXH3 hash of all that. Numbers are little-endian, and those that are usually small take 7 bits a byte.
/// Times are by the wall clock. Format 2 adds the clocks and the apps' prefixes to the header, and a flag for an expiry that a
/// user gave as a time of day.
/// </summary>
internal static class SnapshotFormat
{
    public const int Version = 2;

    private const byte LoadedFlag = 1;
    private const byte ExpiresByWallFlag = 2;
    private const int ChunkBytes = 64 << 10;
    private const int MaxValueBytes = 64 << 20;

    private static ReadOnlySpan<byte> Magic => "CacheGrid snapshot\n"u8;

    public static void WriteHeader(BinaryWriter writer, SnapshotHeader header)
    {
        writer.Write(Magic);
        writer.Write(Version);
        writer.Write(header.Site);
        writer.Write(header.Clock);
        writer.Write(header.Marks is not null);
        Array.ForEach(header.Marks ?? [], writer.Write);
        writer.Write(header.Written!.Wall);
        writer.Write(header.Written.SinceBoot);
        writer.Write(header.Written.Boot);
        writer.Write7BitEncodedInt(header.Prefixes!.Count);
        foreach (var (app, prefix) in header.Prefixes)
        {
            writer.Write(app);
            writer.Write(prefix);
        }
    }

    /// <summary>Copies the value through <paramref name="chunk"/>, so that a large one needs no memory of its own.</summary>
    public static void WriteEntry(BinaryWriter writer, in EntryView entry, in EntryInfo info, Span<byte> chunk)
    {
        WriteBytes(writer, entry.Name);
        writer.Write7BitEncodedInt(entry.Length);
        for (var offset = 0; offset < entry.Length; offset += chunk.Length)
        {
            var part = chunk[..Math.Min(chunk.Length, entry.Length - offset)];
            entry.CopyTo(offset, part);
            writer.Write(part);
        }

        WriteBytes(writer, entry.ContentType);
        WriteBytes(writer, entry.Extra);
        writer.Write(info.Version);
        writer.Write7BitEncodedInt64(info.ExpiresAt);
        writer.Write7BitEncodedInt64(info.CreatedAt);
        writer.Write7BitEncodedInt(info.GraceSeconds);
        writer.Write((byte)((info.Flags.HasFlag(EntryFlags.Loaded) ? LoadedFlag : 0) | (info.ClockSetting != 0 ? ExpiresByWallFlag : 0)));
        writer.Write((Half)entry.Heat);
    }

    /// <summary>The stream must also be readable, because the hash is of what it gives back.</summary>
    public static void WriteEnd(BinaryWriter writer)
    {
        writer.Write7BitEncodedInt(0);
        writer.Write(HashOf(writer.BaseStream, writer.BaseStream.Length));
    }

    /// <summary>Checks the whole file, and leaves the reader at its first entry.</summary>
    /// <exception cref="InvalidDataException">It is not a whole snapshot that this release can read.</exception>
    public static SnapshotHeader ReadHeader(BinaryReader reader)
    {
        var stream = reader.BaseStream;
        if (stream.Length < Magic.Length + sizeof(int) + sizeof(ulong) || !Magic.SequenceEqual(reader.ReadBytes(Magic.Length)))
        {
            throw new InvalidDataException("it does not begin like a snapshot");
        }

        var version = reader.ReadInt32();
        if (version is < 1 or > Version)
        {
            throw new InvalidDataException($"it has format version {version}, and this CacheGrid reads versions 1 to {Version}");
        }

        var start = stream.Position;
        if (HashOf(stream, stream.Length - sizeof(ulong)) != reader.ReadUInt64())
        {
            throw new InvalidDataException("it is torn or corrupt: its checksum does not match");
        }

        stream.Position = start;
        var (site, clock, hasMarks) = (reader.ReadString(), reader.ReadInt64(), reader.ReadBoolean());
        long[]? marks = hasMarks ? [.. Enumerable.Range(0, SiteView.Slots).Select(_ => reader.ReadInt64())] : null;
        var written = version == 1 ? null : new ClockStamp(reader.ReadInt64(), reader.ReadInt64(), reader.ReadString());
        var prefixes = version == 1
            ? null
            : Enumerable.Range(0, reader.Read7BitEncodedInt()).Select(_ => (reader.ReadString(), reader.ReadString())).ToDictionary();
        return new SnapshotHeader(site, clock, marks, written, prefixes);
    }

    public static IEnumerable<(byte[] Name, EntryImage Copy)> ReadEntries(BinaryReader reader)
    {
        while (ReadBytes(reader, NodeCache.MaxNameBytes) is { Length: > 0 } name)
        {
            byte flags;
            var copy = new EntryImage(
                Value: ReadBytes(reader, MaxValueBytes),
                ContentType: ReadBytes(reader, NodeCache.MaxContentTypeBytes),
                Extra: ReadBytes(reader, ushort.MaxValue),
                Version: reader.ReadInt64(),
                ExpiresAt: reader.Read7BitEncodedInt64(),
                CreatedAt: reader.Read7BitEncodedInt64(),
                GraceSeconds: reader.Read7BitEncodedInt(),
                Loaded: ((flags = reader.ReadByte()) & LoadedFlag) != 0,
                Heat: (float)reader.ReadHalf());
            yield return (name, copy with { ExpiresByWall = (flags & ExpiresByWallFlag) != 0 });
        }
    }

    private static void WriteBytes(BinaryWriter writer, ReadOnlySpan<byte> bytes)
    {
        writer.Write7BitEncodedInt(bytes.Length);
        writer.Write(bytes);
    }

    private static byte[] ReadBytes(BinaryReader reader, int limit)
    {
        var length = reader.Read7BitEncodedInt();
        if ((uint)length > limit)
        {
            throw new InvalidDataException($"it has a field of {length} bytes");
        }

        var bytes = length == 0 ? [] : new byte[length];
        reader.ReadExactly(bytes);
        return bytes;
    }

    /// <summary>Leaves the stream after the bytes it hashed.</summary>
    private static ulong HashOf(Stream stream, long length)
    {
        var hash = new XxHash3();
        var chunk = new byte[ChunkBytes];
        for (stream.Position = 0; length > 0; length -= ChunkBytes)
        {
            var part = chunk.AsSpan(0, (int)Math.Min(ChunkBytes, length));
            stream.ReadExactly(part);
            hash.Append(part);
        }

        return hash.GetCurrentHashAsUInt64();
    }
}
