namespace CacheGrid.Client;

/// <summary>Settings of a <see cref="CacheGridClient"/>, which reads them once, when it is created.</summary>
public sealed class CacheGridOptions
{
    /// <summary>
    /// How long a call may take, including any wait for a connection, a linked site or an origin. The default is 5 seconds.
    /// </summary>
    public TimeSpan Timeout
    {
        get;
        set => field = value > TimeSpan.Zero && value <= TimeSpan.FromDays(1)
            ? value
            : throw new ArgumentOutOfRangeException(nameof(Timeout), value, "The timeout must be above zero and at most a day.");
    } = TimeSpan.FromSeconds(5);

    /// <summary>Connection strings of the sites to use, in this order, while the first site cannot be reached.</summary>
    public IList<string> FallbackSites { get; } = [];

    /// <summary>
    /// The memory for copies kept in this process. The default, 0, keeps none. A copy is served for at most
    /// a second after another client's write has outdated it, and never after this client's own.
    /// </summary>
    public long NearCacheBytes
    {
        get;
        set => field = value >= 0
            ? value
            : throw new ArgumentOutOfRangeException(nameof(NearCacheBytes), value, "The size of the near cache cannot be negative.");
    }

    /// <summary>For values other than bytes and strings. Null, the default, is MessagePack in its untrusted-data mode.</summary>
    public ICacheGridSerializer? Serializer { get; set; }

    /// <summary>
    /// Put before the keys of <c>IDistributedCache</c> and of the output cache, which places them in an app.
    /// The names given to <see cref="CacheGridClient"/> itself are not changed.
    /// </summary>
    public string KeyPrefix
    {
        get;
        set => field = value is { Length: <= 128 }
            ? value
            : throw new ArgumentException("The key prefix must be a string of at most 128 characters.", nameof(KeyPrefix));
    } = "";
}
