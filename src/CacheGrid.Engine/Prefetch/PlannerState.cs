using System.Buffers.Binary;
using System.IO.Hashing;
using CacheGrid.Engine.Prefetch.Tracking;

namespace CacheGrid.Engine.Prefetch;

/// <summary>
/// The stored form of what a planner has learnt: "CGPF", the version, the credit, a section for hours and one for patterns
/// (each after its length, which is 0 if the mode has none), and an XXH3 checksum. Numbers are little-endian.
/// </summary>
internal static class PlannerState
{
    public const byte Version = 1;

    private static ReadOnlySpan<byte> Magic => "CGPF"u8;

    public static byte[] Save(PrefetchPlanner planner)
    {
        using var stream = new MemoryStream();
        using var writer = new BinaryWriter(stream);
        writer.Write(Magic);
        writer.Write(Version);
        writer.Write(planner.Budget.Credit);
        WriteSection(writer, () => planner.Context?.Save(writer));
        WriteSection(writer, () => planner.Patterns?.Save(writer));
        writer.Write(XxHash3.HashToUInt64(stream.GetBuffer().AsSpan(0, (int)stream.Length)));
        return stream.ToArray();
    }

    /// <summary>Adds saved knowledge of the names that pass the filter. It may come from another mode, time zone or node.</summary>
    /// <returns>The credit that was saved, which is the caller's to deposit.</returns>
    /// <exception cref="InvalidDataException">
    /// The bytes are damaged or of a later version. The planner is unchanged, unless their checksum matched.
    /// </exception>
    public static double Merge(PrefetchPlanner planner, byte[] saved, NameFilter keep)
    {
        var body = saved.Length - sizeof(ulong);
        if (body <= Magic.Length || !saved.AsSpan().StartsWith(Magic))
        {
            throw new InvalidDataException("It is not a prefetch state.");
        }

        if (saved[Magic.Length] != Version)
        {
            throw new InvalidDataException($"It has format version {saved[Magic.Length]}, and this release reads version {Version}.");
        }

        if (XxHash3.HashToUInt64(saved.AsSpan(0, body)) != BinaryPrimitives.ReadUInt64LittleEndian(saved.AsSpan(body)))
        {
            throw new InvalidDataException("Its checksum does not match.");
        }

        using var reader = new BinaryReader(new MemoryStream(saved, Magic.Length + 1, body - Magic.Length - 1));
        try
        {
            var credit = reader.ReadDouble() is >= 0 and var sound ? sound : throw new FormatException("Its credit is not a count.");
            ReadSection(reader, () => planner.Context?.Merge(reader, keep));
            ReadSection(reader, () => planner.Patterns?.Merge(reader, keep, planner.Now));
            return credit;
        }
        catch (Exception malformed) when (malformed is IOException or FormatException or OverflowException)
        {
            throw new InvalidDataException($"It is malformed. {malformed.Message}", malformed);
        }
    }

    private static void WriteSection(BinaryWriter writer, Action write)
    {
        var stream = writer.BaseStream;
        writer.Write(0);
        var start = stream.Position;
        write();
        stream.Position = start - sizeof(int);
        writer.Write((int)(stream.Length - start));
        stream.Position = stream.Length;
    }

    private static void ReadSection(BinaryReader reader, Action read)
    {
        var length = NameFormat.AtMost(reader.ReadInt32(), (int)(reader.BaseStream.Length - reader.BaseStream.Position));
        var end = reader.BaseStream.Position + length;
        if (length > 0)
        {
            read();
        }

        reader.BaseStream.Position = end;
    }
}
