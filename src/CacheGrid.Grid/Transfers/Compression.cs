using System.IO.Compression;

namespace CacheGrid.Grid.Transfers;

/// <summary>Brotli, for one value, piece or delivery at a time, so that no secret is compressed together with another's text.</summary>
internal static class Compression
{
    /// <summary>No message unpacks to more.</summary>
    public const int MaxBytes = 16 << 20;

    private const int LeastBytes = 200;
    private const int Quality = 3;
    private const int WindowBits = 18;

    /// <summary>Null unless it saves a tenth.</summary>
    public static byte[]? Shrink(ReadOnlySpan<byte> bytes)
    {
        if (bytes.Length is < LeastBytes or > MaxBytes || !MayShrink(bytes))
        {
            return null;
        }

        var packed = GC.AllocateUninitializedArray<byte>(bytes.Length - (bytes.Length / 10));
        return BrotliEncoder.TryCompress(bytes, packed, out var length, Quality, WindowBits) ? packed[..length] : null;
    }

    /// <summary>Bytes of the whole length were not compressed, and stay as they are.</summary>
    /// <exception cref="InvalidDataException">They do not unpack to that length.</exception>
    public static byte[] Expand(byte[] bytes, int length)
    {
        if (bytes.Length == length)
        {
            return bytes;
        }

        var whole = (uint)length <= MaxBytes ? GC.AllocateUninitializedArray<byte>(length) : [];
        return BrotliDecoder.TryDecompress(bytes, whole, out var written) && written == length
            ? whole
            : throw new InvalidDataException($"{bytes.Length} compressed bytes do not unpack to {length}.");
    }

    // In media and ciphertext all byte values are about as common, which a sample shows for far less than a try would cost.
    private static bool MayShrink(ReadOnlySpan<byte> bytes)
    {
        const int Sample = 1024;
        if (bytes.Length < Sample)
        {
            return true;
        }

        Span<int> seen = stackalloc int[256];
        var pairs = 0;
        for (var index = 0; index < Sample; index++)
        {
            pairs += seen[bytes[(int)((long)index * bytes.Length / Sample)]]++;
        }

        const int PairsByChance = Sample * (Sample - 1) / 2 / 256;
        return pairs > PairsByChance * 1.2;
    }
}
