using CacheGrid.Engine;

namespace CacheGrid.Node.Store;

/// <summary>Hears of each write on this node before it is acknowledged. A load is not a write.</summary>
internal interface IWriteObserver
{
    /// <summary>Runs under the entry's lock, so it must be quick and must not call the cache.</summary>
    void OnWrite(in Write write);

    /// <summary>
    /// Runs for each of this site's prefix deletes, before anything is removed: on the node that was asked, and on every member
    /// if that node is none.
    /// </summary>
    /// <param name="prefix">Empty for all names.</param>
    /// <param name="version">Above every write that the site has acknowledged.</param>
    void OnPrefixDelete(ReadOnlySpan<byte> prefix, long version);

    /// <summary>Runs on the owner, under the entry's lock, when another site's write of the name arrives.</summary>
    void OnInvalidate(ReadOnlySpan<byte> name)
    {
    }

    /// <summary>Runs on every node before it removes its part of a prefix, and before that ends any ticket.</summary>
    void OnPrefixRemoving(ReadOnlySpan<byte> prefix)
    {
    }

    /// <summary>Runs on every node once it has removed its part of a prefix, for this site's deletes and for other sites'.</summary>
    void OnPrefixRemoved(ReadOnlySpan<byte> prefix)
    {
    }
}

internal enum WriteKind : byte
{
    /// <summary>A new value, also from an increment.</summary>
    Put,
    Delete,

    /// <summary>A new lifetime for the same value.</summary>
    Expire,

    /// <summary>A put whose value is the old one with more at its end.</summary>
    Append,
}

internal readonly ref struct Write
{
    public WriteKind Kind { get; init; }

    public ReadOnlySpan<byte> Name { get; init; }

    public CacheApp App { get; init; }

    /// <summary>New for every write. After an expire the entry itself keeps its <see cref="EntryVersion"/>.</summary>
    public long Version { get; init; }

    /// <summary>Set for an expire only.</summary>
    public long EntryVersion { get; init; }

    /// <summary>Unix milliseconds, or 0 for never.</summary>
    public long ExpiresAt { get; init; }

    /// <summary>The whole new value of a put or append.</summary>
    public ReadOnlySpan<byte> Value { get; init; }

    public string? ContentType { get; init; }
}
