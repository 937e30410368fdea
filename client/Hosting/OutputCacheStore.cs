using Microsoft.AspNetCore.OutputCaching;

namespace CacheGrid.Client.Hosting;

/// <summary>
/// Each tag is an entry with a random stamp, and a response counts only while all its tags have the stamps that it was
/// stored with. So evicting a tag is one delete, which reaches linked sites like any other, and a tag that the site
/// loses costs misses, where a lost list of keys would leave old responses behind.
/// </summary>
internal sealed class OutputCacheStore(CacheGridClient client, string prefix) : IOutputCacheStore
{
    private readonly string _responses = prefix + "output/response/";
    private readonly string _tags = prefix + "output/tag/";

    public async ValueTask<byte[]?> GetAsync(string key, CancellationToken cancellationToken)
    {
        var stored = await client.GetAsync<byte[]>(Keys.NameOf(_responses, key), cancellationToken).ConfigureAwait(false);
        if (stored.Value is null || TaggedResponse.Read(stored.Value) is not { } response)
        {
            return null;
        }

        var tagNames = response.Tags.Select(tag => Keys.NameOf(_tags, tag.Tag));
        var stamps = await client.GetManyAsync<string>(tagNames, cancellationToken).ConfigureAwait(false);
        return stamps.Select(stamp => stamp.Value).SequenceEqual(response.Tags.Select(tag => tag.Stamp)) ? response.Body : null;
    }

    public async ValueTask SetAsync(string key, byte[] value, string[]? tags, TimeSpan validFor, CancellationToken cancellationToken)
    {
        ArgumentNullException.ThrowIfNull(value);
        var name = Keys.NameOf(_responses, key);
        if (validFor <= TimeSpan.Zero)
        {
            await client.DeleteAsync(name, cancellationToken).ConfigureAwait(false);
            return;
        }

        var stamps = await Task.WhenAll((tags ?? []).Distinct().Select(tag => StampAsync(tag, cancellationToken))).ConfigureAwait(false);
        await client.PutAsync(name, new TaggedResponse(stamps, value).ToBytes(), validFor, cancellationToken).ConfigureAwait(false);
    }

    public async ValueTask EvictByTagAsync(string tag, CancellationToken cancellationToken) =>
        await client.DeleteAsync(Keys.NameOf(_tags, tag), cancellationToken).ConfigureAwait(false);

    private async Task<(string Tag, string Stamp)> StampAsync(string tag, CancellationToken cancellation)
    {
        static Task<string> NewStamp(CancellationToken _) => Task.FromResult(Guid.NewGuid().ToString("N"));
        var name = Keys.NameOf(_tags, tag);
        return (tag, await client.GetOrCreateAsync(name, NewStamp, Timeout.InfiniteTimeSpan, cancellation).ConfigureAwait(false));
    }
}
