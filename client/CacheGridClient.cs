using CacheGrid.Client.Sites;
using CacheGrid.Client.Values;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Connections;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace CacheGrid.Client;

/// <summary>
/// A connection to a site. It is thread-safe and batches concurrent calls, so share one in the whole process.
/// </summary>
/// <remarks>
/// A name has 1 to 1,024 bytes of UTF-8. Byte arrays and byte memories are stored as they are, strings as UTF-8,
/// and other values through <see cref="CacheGridOptions.Serializer"/>. A null lifetime is the <c>ttlSeconds</c> of
/// the name's app, and <see cref="Timeout.InfiniteTimeSpan"/> has no end. A wrong argument throws an
/// <see cref="ArgumentException"/>, and any other failure a <see cref="CacheGridException"/>.
/// </remarks>
public sealed class CacheGridClient : IAsyncDisposable, IDisposable
{
    /// <summary>How many names of one call are under way together. Each such group has the whole timeout.</summary>
    private const int GroupSize = 1024;

    private readonly SiteList _sites;
    private readonly ValueCodec _codec;
    private readonly Creator _creator;

    /// <summary>Returns at once and connects in the background, so it works while the site is down.</summary>
    /// <param name="connectionString">Gateways, then options: <c>10.0.0.5:7401,10.0.0.6:7401,token=…,tls=true</c>.</param>
    /// <param name="options">Null for the defaults.</param>
    /// <exception cref="FormatException">A connection string is wrong.</exception>
    public CacheGridClient(string connectionString, CacheGridOptions? options = null)
        : this(connectionString, options ?? new(), NullLogger.Instance)
    {
    }

    internal CacheGridClient(string connectionString, CacheGridOptions options, ILogger logger)
    {
        var sites = SiteList.Parse(connectionString, options.FallbackSites, options.Timeout);
        _sites = new SiteList(sites, options.Timeout, logger, typeof(CacheGridClient));
        _codec = new ValueCodec(options.Serializer ?? new MessagePackValues());
        Sender = new Sender(_sites, options.Timeout);
        Entries = new Entries(Sender, _sites.First, options.NearCacheBytes);
        _creator = new Creator(Entries, Sender, _codec);
    }

    internal Sender Sender { get; }

    internal Entries Entries { get; }

    internal SiteConnection FirstSite => _sites.First;

    /// <summary>Creates a client and waits until it has reached the site or a fallback site.</summary>
    /// <exception cref="FormatException">A connection string is wrong.</exception>
    /// <exception cref="CacheGridException">No site can be reached, or one refused the connection.</exception>
    public static async Task<CacheGridClient> ConnectAsync(
        string connectionString, CacheGridOptions? options = null, CancellationToken cancellationToken = default)
    {
        var client = new CacheGridClient(connectionString, options);
        try
        {
            await client._sites.ConnectAsync(cancellationToken).ConfigureAwait(false);
            return client;
        }
        catch (Exception failure)
        {
            await client.DisposeAsync().ConfigureAwait(false);
            if (failure is GatewayException unreached)
            {
                throw CacheGridException.From(unreached);
            }

            throw;
        }
    }

    /// <summary>Gets a value from the site, its linked sites or its app's origin.</summary>
    public async ValueTask<CacheResult<T>> GetAsync<T>(string name, CancellationToken cancellationToken = default) =>
        _codec.Decode<T>(name, await Entries.GetAsync(name, cancellationToken).ConfigureAwait(false));

    /// <summary>Gets the stored bytes. A near-cache hit allocates nothing, so the bytes may be shared with other callers.</summary>
    public ValueTask<CacheResult<ReadOnlyMemory<byte>>> GetBytesAsync(string name, CancellationToken cancellationToken = default) =>
        Entries.GetAsync(name, cancellationToken);

    /// <summary>Gets several values, and returns a result for each name, in the same order.</summary>
    public async ValueTask<IReadOnlyList<CacheResult<T>>> GetManyAsync<T>(
        IEnumerable<string> names, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(names);
        var results = new List<CacheResult<T>>();
        foreach (var group in names.Chunk(GroupSize))
        {
            var gets = group.Select(name => GetAsync<T>(name, cancellationToken).AsTask());
            results.AddRange(await Task.WhenAll(gets).ConfigureAwait(false));
        }

        return results;
    }

    /// <summary>
    /// Gets a value, or has the factory create it. One factory runs at a time for a name, across all of the site's
    /// clients; if its caller dies or cancels, another caller's runs. The value is returned but not stored if the
    /// name was written meanwhile, or if the site has become unreachable.
    /// </summary>
    public ValueTask<T> GetOrCreateAsync<T>(
        string name, Func<CancellationToken, Task<T>> factory, TimeSpan? lifetime = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(factory);
        return _creator.GetOrCreateAsync(name, factory, Arguments.LifetimeOf(lifetime), cancellationToken);
    }

    /// <summary>Stores a value.</summary>
    public ValueTask PutAsync<T>(string name, T value, TimeSpan? lifetime = null, CancellationToken cancellationToken = default)
    {
        // It fails as an async method would, without the cost of one.
        try
        {
            return new(Entries.WriteAsync(Put(name, value, lifetime), cancellationToken));
        }
        catch (Exception failure)
        {
            return ValueTask.FromException(failure);
        }
    }

    /// <summary>Stores a value only if the site holds none of that name, and tells whether it did.</summary>
    public ValueTask<bool> PutIfAbsentAsync<T>(
        string name, T value, TimeSpan? lifetime = null, CancellationToken cancellationToken = default) =>
        Entries.TryWriteAsync(Put(name, value, lifetime) with { Condition = Condition.Absent }, cancellationToken);

    /// <summary>
    /// Stores a value only if the site's entry still has that <see cref="CacheResult{T}.Version"/>, and tells whether it did.
    /// </summary>
    public ValueTask<bool> PutIfVersionAsync<T>(
        string name, T value, long version, TimeSpan? lifetime = null, CancellationToken cancellationToken = default) =>
        Entries.TryWriteAsync(
            Put(name, value, lifetime) with { Condition = Condition.VersionEquals, Version = version }, cancellationToken);

    /// <summary>
    /// Stores several values. Of two with one name the later counts. It is not atomic: after a failure, some may be stored.
    /// </summary>
    public async ValueTask PutManyAsync<T>(
        IEnumerable<KeyValuePair<string, T>> entries, TimeSpan? lifetime = null, CancellationToken cancellationToken = default)
    {
        ArgumentNullException.ThrowIfNull(entries);
        foreach (var group in entries.Chunk(GroupSize))
        {
            var latest = Enumerable.Reverse(group).DistinctBy(entry => entry.Key);
            var puts = latest.Select(entry => Put(entry.Key, entry.Value, lifetime)).ToList();
            await Task.WhenAll(puts.Select(put => Entries.WriteAsync(put, cancellationToken))).ConfigureAwait(false);
        }
    }

    /// <summary>Removes a name from the site, its linked sites and their near caches, and tells whether the site held it.</summary>
    public ValueTask<bool> DeleteAsync(string name, CancellationToken cancellationToken = default) =>
        Entries.TryWriteAsync(new Operation { Kind = OperationKind.Delete, Name = Arguments.NameOf(name) }, cancellationToken);

    /// <summary>Removes every name that starts with the prefix, which must not be empty.</summary>
    public ValueTask DeletePrefixAsync(string prefix, CancellationToken cancellationToken = default) =>
        Entries.DeletePrefixAsync(Arguments.NameOf(prefix), cancellationToken);

    /// <summary>Closes the connections. Calls under way fail.</summary>
    public async ValueTask DisposeAsync()
    {
        await _sites.DisposeAsync().ConfigureAwait(false);
        await Entries.Stopped.ConfigureAwait(false);
    }

    /// <inheritdoc cref="DisposeAsync"/>
    public void Dispose() => Task.Run(() => DisposeAsync().AsTask()).GetAwaiter().GetResult();

    private Operation Put<T>(string name, T value, TimeSpan? lifetime)
    {
        var put = new Operation { Kind = OperationKind.Put, Name = Arguments.NameOf(name), Lifetime = Arguments.LifetimeOf(lifetime) };
        return _codec.Encode(put, value);
    }
}
