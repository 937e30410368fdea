using CacheGrid.Engine.Entries;

namespace CacheGrid.Engine.Prefetch.Tracking;

/// <summary>Whether this node is the one that caches a name.</summary>
internal delegate bool NameFilter(ReadOnlySpan<byte> name);

/// <summary>The stored form of a tracked name, which every planner's saved state uses.</summary>
internal static class NameFormat
{
    public static void WriteName(this BinaryWriter writer, TrackedName row)
    {
        writer.Write7BitEncodedInt(row.Name.Length);
        writer.Write(row.Name);
        writer.Write7BitEncodedInt(row.Size);
    }

    public static (byte[] Name, int Size) ReadName(this BinaryReader reader)
    {
        var length = AtMost(reader.Read7BitEncodedInt(), EntryLimits.MaxNameBytes);
        return (reader.ReadBytes(length), AtMost(reader.Read7BitEncodedInt(), int.MaxValue));
    }

    /// <summary>For a stored number that sizes or indexes something.</summary>
    public static int AtMost(int stored, int limit) =>
        stored >= 0 && stored <= limit ? stored : throw new FormatException($"{stored} is not from 0 to {limit}.");
}
