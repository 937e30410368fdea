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
    SiteNodes nodes,
    NodeSettings settings,
    TimeProvider time) : IDisposable
{
    private const int MaxWaiting = 256;

    private static readonly TimeSpan FirstRepeatAfter = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan RetryLimit = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan RetryPause = TimeSpan.FromMilliseconds(50);

    // Each sweep keeps a core busy, so they take turns.
    private readonly SemaphoreSlim _turn = new(1);
    private int _waiting;

    public async Task DeleteAsync(byte[] prefix)
    {
        var version = await UnderLatestViewAsync(CutAsync);
        store.AnnouncePrefixDelete(prefix, version);
        await RemoveAsync(prefix, version, fromLink: false);
    }

    public Task RemoveAsync(byte[] prefix, long version, bool fromLink) =>
        UnderLatestViewAsync(view => SweepAsync(view, prefix, version, fromLink));

    /// <summary>Asks the members of one view for a version above all that they have given.</summary>
    public async Task<SiteAnswer> CutAsync(SiteView view)
    {
        if (settings.IsAlone)
        {
            return new SiteAnswer(marks.Cut());
        }

        var answers = await AskAllAsync(view, grain => grain.CutAsync());
        return Sum(answers, cut => cut != 0) with { Version = answers.Select(answer => answer.Value).DefaultIfEmpty().Max() };
    }

    /// <summary>Has the members of one view remove their parts.</summary>
    public async Task<SiteAnswer> SweepAsync(SiteView view, byte[] prefix, long version, bool fromLink)
    {
        if (settings.IsAlone)
        {
            var isRemoved = await RemoveHereAsync(epoch: 0, prefix, version, fromLink, announces: false);
            return isRemoved ? default : new SiteAnswer(Failure: "The node is starting or stopping.", IsFinal: true);
        }

        var announces = !fromLink && !view.Contains(nodes.Self.Silo);
        Task<bool> Remove(IPeerGrain grain) => grain.RemovePrefixAsync(view.Epoch, prefix, version, fromLink, announces);
        var answers = await AskAllAsync(view, grain => AskUntilAnsweredAsync(() => Remove(grain)));
        return Sum(answers, isRemoved => isRemoved);
    }

    public async Task<bool> RemoveHereAsync(long epoch, byte[] prefix, long version, bool fromLink, bool announces)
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

            if (announces)
            {
                store.AnnouncePrefixDelete(prefix, version);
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

    private static SiteAnswer Sum<T>(NodeAnswer<T>[] answers, Func<T?, bool> succeeded)
    {
        var failed = Array.FindAll(answers, answer => !succeeded(answer.Value));
        var failure = failed switch
        {
            [{ Error: SiteUnavailableException refusal }, ..] => refusal.Message,
            [var first, ..] => $"Node {first.Node.Name} is not serving, so the prefix may remain there. Try again.",
            _ => answers.Length == 0 ? "No node of the site is serving." : null,
        };
        var isFinal = Array.Exists(failed, answer => answer.Error is TimeoutException or SiteUnavailableException);
        return new SiteAnswer(Version: 0, failure, isFinal);
    }

    private bool ServesAll(long epoch) =>
        store.Ownership.IsAll || (share.State is { HoldsAllSlots: true } state && state.Record.Epoch == epoch && lease.IsHeld);

    private Task<NodeAnswer<T>[]> AskAllAsync<T>(SiteView view, Func<IPeerGrain, Task<T>> ask) =>
        Task.WhenAll(view.Members.Select(member => peers.AskAsync(member, ask)));

    // A sweep may take minutes, so a lost call cannot be told by a timeout. A node sweeps once however often it is asked.
    private async Task<bool> AskUntilAnsweredAsync(Func<Task<bool>> ask)
    {
        List<Task<bool>> calls = [];
        for (var wait = FirstRepeatAfter; ; wait *= 2)
        {
            calls.Add(ask());
            calls[^1].Ignore();
            var first = Task.WhenAny(calls);
            if (await first.EndsWithinAsync(wait, time))
            {
                return await await first;
            }
        }
    }

    private async Task<long> UnderLatestViewAsync(Func<SiteView, Task<SiteAnswer>> ask)
    {
        var limit = time.After(RetryLimit);
        var answer = await ask(share.Record.Latest);
        while (answer is { Failure: not null, IsFinal: false } && !limit.HasPassed)
        {
            await Task.Delay(RetryPause, time);
            answer = await ask(share.Record.Latest);
        }

        return answer.Checked();
    }
}

/// <summary>What all members of a view said to one step of a prefix delete.</summary>
/// <param name="Version">Of a cut.</param>
/// <param name="Failure">Why the step does not count; null if it does.</param>
/// <param name="IsFinal">Asking again at once would not help.</param>
internal readonly record struct SiteAnswer(long Version = 0, string? Failure = null, bool IsFinal = false)
{
    /// <exception cref="SiteUnavailableException">The step does not count.</exception>
    public long Checked() => Failure is null ? Version : throw new SiteUnavailableException(Failure);
}
