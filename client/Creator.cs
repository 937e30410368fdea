using System.Collections.Concurrent;
using CacheGrid.Client.Calls;
using CacheGrid.Client.Threading;
using CacheGrid.Client.Values;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Clients;
using CacheGrid.Contracts.Connections;

namespace CacheGrid.Client;

/// <summary>
/// Get-or-create. Of this process's callers one at a time competes for the lease at the name's owner, and the rest wait
/// for that one. Waiters then read the site and never take the creator's result, because a write that they have
/// already seen acknowledged may have outdated it.
/// </summary>
internal sealed class Creator(Entries entries, Sender sender, ValueCodec codec)
{
    private static readonly TimeSpan RenewalInterval = TimeSpan.FromMilliseconds(IClientGrain.LeaseMilliseconds / 5);

    private readonly ConcurrentDictionary<string, Task> _turns = new(StringComparer.Ordinal);

    public async ValueTask<T> GetOrCreateAsync<T>(
        string name, Func<CancellationToken, Task<T>> factory, Lifetime lifetime, CancellationToken cancellation)
    {
        while (true)
        {
            if (await entries.GetAsync(name, cancellation).ConfigureAwait(false) is { Found: true } stored)
            {
                return codec.Decode<T>(name, stored).Value!;
            }

            var turn = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            if (_turns.GetOrAdd(name, turn.Task) is var current && current != turn.Task)
            {
                await current.WaitAsync(cancellation).ConfigureAwait(false);
                continue;
            }

            Exception? shared = null;
            try
            {
                var entry = new Operation { Name = Arguments.NameOf(name), Lifetime = lifetime };
                if (await TryCreateAsync(entry, factory, cancellation).ConfigureAwait(false) is (true, var value))
                {
                    return value!;
                }
            }
            catch (Exception failure) when (failure is not OperationCanceledException && !cancellation.IsCancellationRequested)
            {
                // Otherwise the waiters would queue up, each to try a failing source in turn.
                shared = failure;
                throw;
            }
            finally
            {
                _turns.TryRemove(name, out _);
                _ = shared is null ? turn.TrySetResult() : turn.TrySetException(shared);
                turn.Task.Ignore();
            }
        }
    }

    private async Task<(bool Created, T? Value)> TryCreateAsync<T>(
        Operation entry, Func<CancellationToken, Task<T>> factory, CancellationToken cancellation)
    {
        var holder = Random.Shared.NextInt64();
        var mayHold = true;
        Task<OutcomeStatus>? claim = null;
        using var renewals = new PeriodicTimer(RenewalInterval);
        try
        {
            do
            {
                // A claim runs to its end even if the caller leaves, so that the release cannot overtake it.
                claim = StepAsync(LeaseStep.Claim, holder, entry, CancellationToken.None);
            }
            while (await claim.WaitAsync(cancellation).ConfigureAwait(false) == OutcomeStatus.Deferred);

            if (await claim.ConfigureAwait(false) != OutcomeStatus.Ok)
            {
                mayHold = false;
                return default;
            }

            _ = Detached.InBackground(() => RenewAsync(renewals, holder, entry));
            var value = await factory(cancellation).WaitAsync(cancellation).ConfigureAwait(false);
            try
            {
                await StepAsync(LeaseStep.Fill, holder, codec.Encode(entry, value), cancellation).ConfigureAwait(false);
                mayHold = false;
            }
            catch (CacheGridException failure) when (failure.Error is CacheGridError.Unavailable or CacheGridError.Timeout)
            {
                // The caller has its value, and the next one will create it again.
            }

            return (true, value);
        }
        finally
        {
            if (mayHold)
            {
                Detached.InBackground(() => ReleaseAsync(claim, holder, entry)).Ignore();
            }
        }
    }

    private async Task RenewAsync(PeriodicTimer renewals, long holder, Operation entry)
    {
        while (await renewals.WaitForNextTickAsync().ConfigureAwait(false))
        {
            StepAsync(LeaseStep.Renew, holder, entry, CancellationToken.None).Ignore();
        }
    }

    private async Task ReleaseAsync(Task? claim, long holder, Operation entry)
    {
        await (claim ?? Task.CompletedTask).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await StepAsync(LeaseStep.Release, holder, entry, CancellationToken.None).ConfigureAwait(false);
    }

    private async Task<OutcomeStatus> StepAsync(LeaseStep step, long holder, Operation entry, CancellationToken cancellation)
    {
        var wait = step == LeaseStep.Claim ? IClientGrain.ClaimWaitMilliseconds : 0;
        Task<Outcome> SendAsync(GatewaySession gateway, Operation fill) => gateway.GetGrain<IClientGrain>().LeaseAsync(step, holder, fill);
        var request = new GrainRequest("lease", entry, SendAsync, wait);
        return (await sender.SendAsync(request, cancellation).ConfigureAwait(false)).Outcome.Status;
    }
}
