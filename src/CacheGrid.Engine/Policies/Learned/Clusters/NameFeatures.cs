using System.Buffers;
using System.IO.Hashing;
using CacheGrid.Learning.Clustering;

namespace CacheGrid.Engine.Policies.Learned.Clusters;

/// <summary>An entry's features: the first six segments of its name, the last one (often an extension), and its content type.</summary>
internal static class NameFeatures
{
    /// <summary>Stands for every value that too few entries share, such as an identifier. No segment has this code.</summary>
    public const ushort Rare = 0;

    private const int Last = Categories.Count - 2;
    private const int ContentType = Categories.Count - 1;

    private static readonly SearchValues<byte> Separators = SearchValues.Create("/:.?&=|#_"u8);

    public static Categories Of(ReadOnlySpan<byte> name, ReadOnlySpan<byte> contentType)
    {
        var features = default(Categories);
        features[ContentType] = Code(contentType);
        features[Last] = Code(name[(name.LastIndexOfAny(Separators) + 1)..]);
        for (var feature = 0; feature < Last; feature++)
        {
            name = name[Math.Max(0, name.IndexOfAnyExcept(Separators))..];
            var segment = name.IndexOfAny(Separators) is >= 0 and var end ? name[..end] : name;
            features[feature] = Code(segment);
            name = name[segment.Length..];
        }

        return features;
    }

    public static bool AreKnown(in Categories features) => features[ContentType] != Rare;

    private static ushort Code(ReadOnlySpan<byte> text) =>
        (ushort)(text.IsEmpty ? 1 : 2 + (XxHash3.HashToUInt64(text) % (ushort.MaxValue - 1)));
}
