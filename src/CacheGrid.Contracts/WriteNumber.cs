namespace CacheGrid.Contracts;

/// <summary>
/// Tells a client's writes apart, as the slots of an NFSv4.1 session do. A write holds one of the client's places from its first
/// attempt to its last, and has a sequence number above all earlier ones. An owner therefore needs to remember only the
/// latest write of each place, however many others overtake one that waits to be repeated.
/// </summary>
internal static class WriteNumber
{
    public const int Places = 1 << PlaceBits;

    private const int PlaceBits = 14;

    /// <summary>The sequence starts at 1.</summary>
    public static long Of(long sequence, int place) => (sequence << PlaceBits) | (long)place;

    public static int PlaceOf(long number) => (int)(number & (Places - 1));

    public static long SequenceOf(long number) => number >>> PlaceBits;
}
