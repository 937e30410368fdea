using System.Runtime.CompilerServices;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Grid.Routing;
using CacheGrid.Node.Store;
using CacheGrid.Site.Forwarding;
using CacheGrid.Site.Ports;
using CacheGrid.Site.Status;

namespace CacheGrid.Grid;

/// <summary>The whole grid's cache, as every front door uses it: at once for names served here, by a batch for the rest.</summary>
internal sealed class GridCache(
    NodeCache cache,
    LocalStore store,
    SiteDispatcher dispatcher,
    SiteSurvey survey,
    GetSources sources,
    IGrainFactory grains)
{
    private INodeRouterGrain? _router;

    /// <summary>Whether the node has started, has not begun to stop, and can confirm its place in the site.</summary>
    public bool IsReady => survey.IsReady;

    public int MaxValueBytes => cache.MaxValueBytes;

    /// <summary>
    /// Makes no grain call and allocates nothing. The caller has hashed the name with <see cref="NodeCache.HashOf"/>, and read
    /// the clock (Unix milliseconds) after receiving it.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public LocalGet TryGet<TReader>(ReadOnlySpan<byte> name, ulong hash, long now, ref TReader reader, bool counted = true)
        where TReader : IEntryReader, allows ref struct => store.TryGet(name, hash, now, sources, ref reader, counted);

    /// <summary>
    /// Runs an operation, with this name and value in place of its own. If it returns false, nothing was done:
    /// use <see cref="ExecuteAsync(Operation[])"/>.
    /// </summary>
    public bool TryExecute(ReadOnlySpan<byte> name, ReadOnlySpan<byte> value, in Operation operation, out Outcome outcome) =>
        TryExecute(name, cache.HashOf(name), store.Now, value, operation, out outcome);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryExecute(
        ReadOnlySpan<byte> name, ulong hash, long now, ReadOnlySpan<byte> value, in Operation operation, out Outcome outcome)
    {
        Unsafe.SkipInit(out outcome);
        return operation.Kind != OperationKind.Load
            && !sources.IsRouted(operation.Kind, name)
            && store.TryExecute(name, hash, now, value, operation, long.MaxValue, out outcome);
    }

    public async Task<Outcome> ExecuteAsync(Operation operation) => (await ExecuteAsync([operation]))[0];

    /// <summary>Runs operations wherever their names are, keeping the order of those on one name. It does not throw.</summary>
    public Task<Outcome[]> ExecuteAsync(Operation[] batch) =>
        sources.CountRouted(batch) == 0 ? dispatcher.ExecuteAsync(batch) : RouteAsync(batch);

    /// <summary>Removes every name that starts with the prefix, from every node and then from linked sites.</summary>
    /// <exception cref="SiteUnavailableException">A node could not be reached, so some of the names may remain.</exception>
    public Task DeletePrefixAsync(byte[] prefix) => dispatcher.DeletePrefixAsync(prefix);

    /// <summary>About <paramref name="count"/> names. Start with cursor 0 and go on until 0 returns.</summary>
    /// <exception cref="SiteUnavailableException">The node that the cursor has come to could not be reached.</exception>
    public Task<ScanPage> ScanAsync(ulong cursor, int count) => survey.ScanAsync(cursor, count);

    /// <summary>A node that does not answer is listed as unreachable.</summary>
    public Task<SiteStatus> GetStatusAsync() => survey.GetStatusAsync();

    private async Task<Outcome[]> RouteAsync(Operation[] batch)
    {
        try
        {
            _router ??= grains.GetGrain<INodeRouterGrain>(GatewayCallers.Trusted);
            return await _router.RouteAsync(batch);
        }
        catch (Exception failure) when (failure is OrleansException or TimeoutException or OperationCanceledException
            or ObjectDisposedException)
        {
            return Array.ConvertAll(batch, _ => Outcome.Failure(OutcomeStatus.Unavailable, "The node cannot route gets at the moment."));
        }
    }
}
