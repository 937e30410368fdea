using System.Runtime.CompilerServices;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Grid.Routing;
using CacheGrid.Node.Store;
using CacheGrid.Site.Forwarding;
using CacheGrid.Site.Ports;
using CacheGrid.Site.Status;

namespace CacheGrid.Grid;

/// <summary>
/// The whole grid's cache, as front doors call it: gets, puts and deletes. A name that is served here is answered on the
/// caller's thread. Failures are statuses, so only the calls that say so throw.
/// </summary>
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
    /// the steady clock after receiving it.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public LocalGet TryGet<TReader>(ReadOnlySpan<byte> name, ulong hash, long now, ref TReader reader, bool counted = true)
        where TReader : IEntryReader, allows ref struct => store.TryGet(name, hash, now, sources, ref reader, counted);

    /// <summary>Asks the name's owner, linked sites and the origin, as far as it must.</summary>
    /// <param name="name">Any name.</param>
    /// <param name="maxValueBytes">Unless 0, a longer value may answer <see cref="OutcomeStatus.Deferred"/> with its length.</param>
    public Task<Outcome> GetAsync(byte[] name, int maxValueBytes = 0) =>
        ExecuteAsync(new Operation { Kind = OperationKind.Get, Name = name, MaxValueBytes = maxValueBytes });

    /// <summary>What the site holds under the name, without its value. It does not count as a request.</summary>
    public Task<Outcome> PeekAsync(byte[] name) => ExecuteAsync(new Operation { Kind = OperationKind.Peek, Name = name });

    /// <summary>The value has been stored or copied when this returns, so its memory is free before the task ends.</summary>
    public ValueTask<WriteResult> PutAsync(
        ReadOnlySpan<byte> name,
        ReadOnlySpan<byte> value,
        string? contentType = null,
        Lifetime lifetime = default,
        Precondition precondition = default) => WriteAsync(name, value, CacheCall.Put(lifetime, precondition, contentType));

    public ValueTask<WriteResult> DeleteAsync(ReadOnlySpan<byte> name, Precondition precondition = default) =>
        WriteAsync(name, [], CacheCall.Delete(precondition));

    /// <summary>Removes every name that starts with the prefix, from every node and then from linked sites.</summary>
    /// <exception cref="SiteUnavailableException">A node could not be reached, so some of the names may remain.</exception>
    public Task DeletePrefixAsync(byte[] prefix) => dispatcher.DeletePrefixAsync(prefix);

    /// <summary>
    /// For a pipeline: answers a call here and now, with the hash and clock of <see cref="TryGet"/>. If it returns false,
    /// nothing was done, and the call is for <see cref="RunAsync"/>.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryRun(ReadOnlySpan<byte> name, ulong hash, long now, ReadOnlySpan<byte> value, in CacheCall call, out Outcome outcome)
    {
        Unsafe.SkipInit(out outcome);
        return !sources.IsRouted(call.Operation.Kind, name)
            && store.TryExecute(name, hash, now, value, call.Operation, long.MaxValue, out outcome);
    }

    /// <summary>For a pipeline: runs calls wherever their names are, keeping the order of those on one name.</summary>
    /// <param name="batch">Each has been given its name by <see cref="CacheCall.On"/>.</param>
    public Task<Outcome[]> RunAsync(CacheCall[] batch) => ExecuteAsync(Array.ConvertAll(batch, static call => call.Operation));

    /// <summary>About <paramref name="count"/> names. Start with cursor 0 and go on until 0 returns.</summary>
    /// <exception cref="SiteUnavailableException">The node that the cursor has come to could not be reached.</exception>
    public Task<ScanPage> ScanAsync(ulong cursor, int count) => survey.ScanAsync(cursor, count);

    /// <summary>A node that does not answer is listed as unreachable.</summary>
    public Task<SiteStatus> GetStatusAsync() => survey.GetStatusAsync();

    /// <summary>
    /// Like <see cref="RunAsync"/>, in the wire's terms. It is for the grid's own parts, such as prefetch, not for doors.
    /// </summary>
    public Task<Outcome[]> ExecuteAsync(Operation[] batch) =>
        MixedBatch.RunAsync(batch, sources, RouteAsync, dispatcher.ExecuteAsync);

    public async Task<Outcome> ExecuteAsync(Operation operation) => (await ExecuteAsync([operation]))[0];

    private static WriteResult ResultOf(in Outcome outcome) => new(outcome.Status, outcome.Version, outcome.Error);

    private ValueTask<WriteResult> WriteAsync(ReadOnlySpan<byte> name, ReadOnlySpan<byte> value, in CacheCall write) =>
        TryRun(name, cache.HashOf(name), store.Now, value, write, out var outcome)
            ? new(ResultOf(outcome))
            : ForwardAsync(write.On(name, value));

    private async ValueTask<WriteResult> ForwardAsync(CacheCall write) => ResultOf(await ExecuteAsync(write.Operation));

    private async Task<Outcome[]> RouteAsync(Operation[] batch)
    {
        try
        {
            _router ??= grains.GetGrain<INodeRouterGrain>(GatewayCallers.Trusted);
            return await _router.RouteAsync(batch, asker: null, onlyDown: false);
        }
        catch (Exception failure) when (failure is OrleansException or TimeoutException or OperationCanceledException
            or ObjectDisposedException)
        {
            return Array.ConvertAll(batch, _ => Outcome.Failure(OutcomeStatus.Unavailable, "The node cannot route gets at the moment."));
        }
    }
}
