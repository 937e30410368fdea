using CacheGrid.Contracts;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Site.Peers;
using CacheGrid.Site.Views;

namespace CacheGrid.Site.Forwarding;

/// <summary>
/// Deletes a prefix on every node. It counts only if all members did their part under one view, each with all its
/// slots in hand; otherwise an entry could slip from a node that had not yet swept to one that had.
/// </summary>
internal sealed class PrefixDeleter(
    LocalStore store,
    WriteMarks marks,
    NodeShare share,
    Lease lease,
    PeerTable peers,
    NodeSettings settings,
    TimeProvider time) : IDisposable
{
    private const int MaxWaiting = 256;

    private static readonly TimeSpan RetryLimit = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan RetryPause = TimeSpan.FromMilliseconds(50);

    // Each sweep keeps a core busy, so they take turns.
    private readonly SemaphoreSlim _turn = new(1);
    private int _waiting;

    public async Task DeleteAsync(byte[] prefix)
    {
        var version = settings.IsAlone ? marks.Cut() : (await OnAllAsync((grain, _) => grain.CutAsync(), cut => cut != 0)).Max();
        store.AnnouncePrefixDelete(prefix, version);
        await RemoveAsync(prefix, version, fromLink: false);
    }

    public async Task RemoveAsync(byte[] prefix, long version, bool fromLink)
    {
        if (!settings.IsAlone)
        {
            await OnAllAsync((grain, epoch) => grain.RemovePrefixAsync(epoch, prefix, version, fromLink), removed => removed);
        }
        else if (!await RemoveHereAsync(epoch: 0, prefix, version, fromLink))
        {
            throw new SiteUnavailableException("The node is starting or stopping.");
        }
    }

    public async Task<bool> RemoveHereAsync(long epoch, byte[] prefix, long version, bool fromLink)
    {
        if (Interlocked.Increment(ref _waiting) > MaxWaiting)
        {
            Interlocked.Decrement(ref _waiting);
            throw new SiteUnavailableException($"{MaxWaiting} prefix deletes are already waiting on one node.");
        }

        await _turn.WaitAsync();
        try
        {
            if (!ServesAll(epoch))
            {
                return false;
            }

            await Task.Run(() => store.RemovePrefix(prefix, version, fromLink));
            return ServesAll(epoch);
        }
        finally
        {
            Interlocked.Decrement(ref _waiting);
            _turn.Release();
        }
    }

    public void Dispose() => _turn.Dispose();

    private static string Explain<T>(NodeAnswer<T>[] failed) => failed switch
    {
        [{ Error: SiteUnavailableException refusal }, ..] => refusal.Message,
        [var first, ..] => $"Node {first.Node.Name} is not serving, so the prefix may remain there. Try again.",
        _ => "No node of the site is serving.",
    };

    private bool ServesAll(long epoch) =>
        store.Ownership.IsAll || (share.State is { HoldsAllSlots: true } state && state.Record.Epoch == epoch && lease.IsHeld);

    private async Task<T[]> OnAllAsync<T>(Func<IPeerGrain, long, Task<T>> ask, Func<T?, bool> succeeded)
    {
        for (var limit = time.After(RetryLimit); ; await Task.Delay(RetryPause, time))
        {
            var view = share.Record.Latest;
            var answers = await Task.WhenAll(view.Members.Select(member => peers.AskAsync(member, grain => ask(grain, view.Epoch))));
            var failed = Array.FindAll(answers, answer => !succeeded(answer.Value));
            if (answers.Length > 0 && failed.Length == 0)
            {
                return [.. answers.Select(answer => answer.Value!)];
            }

            var isHopeless = Array.Exists(failed, answer => answer.Error is TimeoutException or SiteUnavailableException);
            if (isHopeless || limit.HasPassed)
            {
                throw new SiteUnavailableException(Explain(failed));
            }
        }
    }
}
