using System.IO.Hashing;

namespace CacheGrid.Grid.Summaries;

/// <summary>
/// A name as summaries know it: 31 bits of its hash, and a low bit that is set if its entry was put, not loaded from an origin.
/// Keys cross links, so the hash can never change.
/// </summary>
internal static class NameKey
{
    public const uint PutBit = 1;

    public static uint Of(ReadOnlySpan<byte> name, bool isPut = false) =>
        ((uint)XxHash3.HashToUInt64(name) & ~PutBit) | (isPut ? PutBit : 0);

    /// <summary>Rising keys, each as its step from the one before: two to three bytes a key.</summary>
    public static byte[] Pack(ReadOnlySpan<uint> keys)
    {
        using var stream = new MemoryStream();
        using var writer = new BinaryWriter(stream);
        for (var index = 0; index < keys.Length; index++)
        {
            writer.Write7BitEncodedInt((int)(keys[index] - (index == 0 ? 0 : keys[index - 1])));
        }

        return stream.ToArray();
    }

    /// <exception cref="InvalidDataException">The bytes are not keys.</exception>
    public static uint[] Unpack(byte[] packed)
    {
        using var reader = new BinaryReader(new MemoryStream(packed));
        var keys = new List<uint>();
        try
        {
            for (var key = 0u; reader.BaseStream.Position < packed.Length; keys.Add(key))
            {
                key = checked(key + unchecked((uint)reader.Read7BitEncodedInt()));
            }
        }
        catch (Exception failure) when (failure is EndOfStreamException or FormatException or OverflowException)
        {
            throw new InvalidDataException($"Key {keys.Count + 1} of a summary is malformed.", failure);
        }

        return [.. keys];
    }
}
