using System.Buffers;
using CacheGrid.Client.Calls;
using CacheGrid.Client.Values;
using CacheGrid.Contracts;
using Microsoft.Extensions.Caching.Distributed;

namespace CacheGrid.Client.Hosting;

/// <summary>The client as .NET's distributed cache. The synchronous forms block on the asynchronous ones.</summary>
internal sealed class DistributedCache(CacheGridClient client, string prefix) : IBufferDistributedCache
{
    /// <summary>A read that would add less than this share of the window writes nothing, so a hot entry stays cheap.</summary>
    private const double LeastGain = 0.01;

    public byte[]? Get(string key) => GetAsync(key).GetAwaiter().GetResult();

    public async Task<byte[]?> GetAsync(string key, CancellationToken token = default) =>
        await ReadAsync(key, token).ConfigureAwait(false) is { Found: true } found ? found.Value.ToArray() : null;

    public bool TryGet(string key, IBufferWriter<byte> destination) => TryGetAsync(key, destination).AsTask().GetAwaiter().GetResult();

    public async ValueTask<bool> TryGetAsync(string key, IBufferWriter<byte> destination, CancellationToken token = default)
    {
        ArgumentNullException.ThrowIfNull(destination);
        var result = await ReadAsync(key, token).ConfigureAwait(false);
        if (!result.Value.IsEmpty)
        {
            destination.Write(result.Value.Span);
        }

        return result.Found;
    }

    public void Set(string key, byte[] value, DistributedCacheEntryOptions options) =>
        SetAsync(key, value, options).GetAwaiter().GetResult();

    public Task SetAsync(string key, byte[] value, DistributedCacheEntryOptions options, CancellationToken token = default)
    {
        ArgumentNullException.ThrowIfNull(value);
        return SetAsync(key, new ReadOnlySequence<byte>(value), options, token).AsTask();
    }

    public void Set(string key, ReadOnlySequence<byte> value, DistributedCacheEntryOptions options) =>
        SetAsync(key, value, options).AsTask().GetAwaiter().GetResult();

    public async ValueTask SetAsync(
        string key, ReadOnlySequence<byte> value, DistributedCacheEntryOptions options, CancellationToken token = default)
    {
        ArgumentNullException.ThrowIfNull(options);
        var now = DateTimeOffset.UtcNow;
        var limit = options.AbsoluteExpirationRelativeToNow ?? options.AbsoluteExpiration - now;
        if (limit <= TimeSpan.Zero)
        {
            throw new ArgumentOutOfRangeException(
                nameof(options), options.AbsoluteExpiration, "The absolute expiration must be in the future.");
        }

        var name = Arguments.NameOf(Keys.NameOf(prefix, key), nameof(key));
        var put = new Operation { Kind = OperationKind.Put, Name = name, Lifetime = Arguments.LifetimeOf(limit) };
        if (options.SlidingExpiration is { } window)
        {
            var until = limit is { } span ? now.ToUnixTimeMilliseconds() + Arguments.Milliseconds(span) : long.MaxValue;
            var sliding = new SlidingExpiry(Arguments.Milliseconds(window), until);
            put = put with { ContentType = sliding.ContentType, Lifetime = Lifetime.After(sliding.LifetimeAt(now)) };
        }

        await client.Entries.WriteAsync(ValueCodec.WithBytes(put, value.ToArray()), token).ConfigureAwait(false);
    }

    public void Refresh(string key) => RefreshAsync(key).GetAwaiter().GetResult();

    public async Task RefreshAsync(string key, CancellationToken token = default)
    {
        var name = Keys.NameOf(prefix, key);
        var peek = new ReadRequest(OperationKind.Peek, Arguments.NameOf(name, nameof(key)));
        var entry = (await client.Sender.SendAsync(peek, token).ConfigureAwait(false)).Outcome;
        await SlideAsync(name, entry.ContentType, entry.Version, entry.RemainingMilliseconds, token).ConfigureAwait(false);
    }

    public void Remove(string key) => RemoveAsync(key).GetAwaiter().GetResult();

    public Task RemoveAsync(string key, CancellationToken token = default) => client.DeleteAsync(Keys.NameOf(prefix, key), token).AsTask();

    private async ValueTask<CacheResult<ReadOnlyMemory<byte>>> ReadAsync(string key, CancellationToken token)
    {
        var name = Keys.NameOf(prefix, key);
        var result = await client.GetBytesAsync(name, token).ConfigureAwait(false);
        await SlideAsync(name, result.ContentType, result.Version, result.ExpiresIn?.TotalMilliseconds ?? 0, token).ConfigureAwait(false);
        return result;
    }

    private async ValueTask SlideAsync(string name, string? contentType, long version, double remaining, CancellationToken token)
    {
        if (SlidingExpiry.Parse(contentType) is not { } sliding)
        {
            return;
        }

        var lifetime = sliding.LifetimeAt(DateTimeOffset.UtcNow);
        if (lifetime - remaining <= sliding.Window * LeastGain)
        {
            return;
        }

        // The version keeps this from changing the lifetime of a value that was set in the meantime.
        var expire = new Operation
        {
            Kind = OperationKind.Expire,
            Name = Arguments.NameOf(name),
            Lifetime = Lifetime.After(lifetime),
            Condition = Condition.VersionEquals,
            Version = version,
        };
        try
        {
            await client.Entries.WriteAsync(expire, token).ConfigureAwait(false);
        }
        catch (CacheGridException failure) when (failure.Error == CacheGridError.Forbidden)
        {
            // A token that may only read still gets the value, and prolongs nothing.
        }
    }
}
