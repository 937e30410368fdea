namespace CacheGrid.Engine.Entries;

/// <summary>The largest parts that an entry may have, besides its value.</summary>
internal static class EntryLimits
{
    public const int MaxNameBytes = 1024;
    public const int MaxContentTypeBytes = 255;
    public const int MaxExtraBytes = 2048;
}
