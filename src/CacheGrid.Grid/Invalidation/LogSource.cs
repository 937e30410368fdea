using System.IO.Hashing;
using System.Text;
using System.Text.Json.Serialization;
using CacheGrid.Contracts.Links;

namespace CacheGrid.Grid.Invalidation;

/// <summary>What a node knows of one run of one node. It outlasts the run's records, and is enough to stand in for them.</summary>
internal sealed record LogSource(SourceId Id)
{
    public const int MaxPrefixBytes = 128;

    /// <summary>The number of its latest record.</summary>
    public long Sequence { get; set; }

    /// <summary>Its records up to this number have left the log.</summary>
    public long Floor { get; set; }

    /// <summary>No write up to <see cref="Floor"/> had a higher version. 0 if there was none.</summary>
    public long FloorVersion { get; set; }

    public long LastVersion { get; set; }

    /// <summary>Some of its records up to this number were <see cref="RecordKind.Skipped"/>.</summary>
    public long SkippedThrough { get; set; }

    /// <summary>What all the names that it is known to have written start with. Null if there are none.</summary>
    public byte[]? Prefix { get; set; }

    /// <summary>The prefix comes from the run's own disk, so it also covers writes that were never sent.</summary>
    public bool PrefixIsCertain { get; set; }

    public bool Sealed { get; set; }

    public bool Lost { get; set; }

    /// <inheritdoc cref="SourceMark.DoubtThrough"/>
    public long DoubtThrough { get; set; }

    [JsonIgnore]
    public bool HasEnded => Sealed || Lost;

    public static ulong HashOf(string text) => XxHash3.HashToUInt64(Encoding.UTF8.GetBytes(text));

    /// <summary>The longest start of the name that ends in a slash or colon and is shared with the prefix.</summary>
    public static byte[] Widen(byte[]? prefix, ReadOnlySpan<byte> name)
    {
        var shared = name[..(prefix is null ? Math.Min(name.Length, MaxPrefixBytes) : name.CommonPrefixLength(prefix))];
        return shared[..(shared.LastIndexOfAny("/:"u8) + 1)].ToArray();
    }

    /// <returns>Whether the prefix had to change.</returns>
    public bool Cover(ReadOnlySpan<byte> name)
    {
        if (Prefix is { } prefix && name.StartsWith(prefix))
        {
            return false;
        }

        Prefix = Widen(Prefix, name);
        return true;
    }

    /// <summary>The record that stands for those up to <see cref="Floor"/>.</summary>
    public LogRecord ToGap() =>
        new(RecordKind.Gap, Id, Floor, FloorVersion, Sealed && Floor == Sequence ? 1 : 0, 0, FloorVersion == 0 ? [] : Prefix ?? []);

    /// <summary>The record that stands for those up to this one, for a site that cannot be given the skipped ones.</summary>
    public LogRecord ToGapThrough(long sequence) =>
        new(RecordKind.Gap, Id, sequence, Prefix is null ? 0 : LastVersion, Sealed && sequence == Sequence ? 1 : 0, 0, Prefix ?? []);

    /// <summary>Takes note that its records up to this one are gone, without having seen them go.</summary>
    public void DropThrough(long sequence, long version)
    {
        (Sequence, Floor) = (Math.Max(Sequence, sequence), Math.Max(Floor, sequence));
        FloorVersion = Prefix is null ? 0 : Math.Max(FloorVersion, version);
        LastVersion = Math.Max(LastVersion, version);
    }
}
