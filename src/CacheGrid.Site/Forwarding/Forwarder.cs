using System.Runtime.CompilerServices;
using CacheGrid.Contracts;
using CacheGrid.Node;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Origins;
using CacheGrid.Platform;
using CacheGrid.Site.Peers;

namespace CacheGrid.Site.Forwarding;

/// <summary>Sends each operation to its owner by the latest view, and again for a short while if the name is between owners.</summary>
internal sealed class Forwarder(
    SiteNodes nodes,
    PeerTable peers,
    BatchRunner runner,
    OriginLoader origins,
    TimeProvider time,
    Random random,
    DroppedWork dropped)
{
    private const string NoOwner = "No node serves the name at the moment: its owner is being replaced, or is cut off from its site.";

    private static readonly TimeSpan RetryPause = TimeSpan.FromMilliseconds(10);

    private readonly ConditionalWeakTable<Peer, PeerQueue> _queues = [];

    public async Task<Outcome[]> ExecuteAsync(Operation[] batch)
    {
        var outcomes = new Outcome[batch.Length];
        var started = time.Uptime();
        await SendToOwnersAsync(batch, outcomes, only: null);
        while (PlacesToRetry(batch, outcomes, started) is { } again)
        {
            await Task.Delay(RetryPause, time);
            await SendToOwnersAsync(batch, outcomes, again);
        }

        return outcomes;
    }

    /// <summary>Without an owner to be had, this node asks the origin itself and stores nothing.</summary>
    public async Task<Outcome> LoadAsync(Operation load)
    {
        for (var started = time.Uptime(); OwnerOf(load) is { } owner; await Task.Delay(RetryPause, time))
        {
            var outcome = owner == nodes.Self ? await runner.LoadAsync(load) : await LoadAtAsync(owner, load);
            if (outcome.Status is not (OutcomeStatus.NotOwner or OutcomeStatus.Unavailable))
            {
                return outcome;
            }

            // Without a ticket, the get before this load has waited for the owner already.
            var mayWait = outcome.Status == OutcomeStatus.NotOwner && load.Ticket != 0;
            if (!mayWait || !IsWorthRetrying(load with { Kind = OperationKind.Get }, started))
            {
                break;
            }
        }

        return load.Prefetch
            ? Outcome.Failure(OutcomeStatus.Unavailable, "No node serves the name at the moment.")
            : await origins.LoadUnownedAsync(load);
    }

    private static List<int>?[] Split(Operation[] batch, List<int>? only, SiteView view)
    {
        var parts = new List<int>?[Math.Max(1, view.Members.Length)];
        var count = only?.Count ?? batch.Length;
        for (var index = 0; index < count; index++)
        {
            var place = only?[index] ?? index;
            var owner = parts.Length == 1 ? 0 : view.IndexOfOwner(SiteView.SlotOf(batch[place].Name));
            (parts[owner] ??= new List<int>(Math.Min(count, 32))).Add(place);
        }

        return parts;
    }

    private Task SendToOwnersAsync(Operation[] batch, Outcome[] outcomes, List<int>? only)
    {
        var view = nodes.View;
        var parts = Split(batch, only, view);
        var sent = new List<Task>(parts.Length);
        for (var index = 0; index < parts.Length; index++)
        {
            if (parts[index] is { } places)
            {
                sent.Add(SendAsync(view.Members.ElementAtOrDefault(index), new ForwardedBatch(batch, outcomes, places, time)));
            }
        }

        return Task.WhenAll(sent);
    }

    /// <summary>Of the operations that found no owner, those to send again. The others get their last outcome. Null for none.</summary>
    private List<int>? PlacesToRetry(Operation[] batch, Outcome[] outcomes, long started)
    {
        List<int>? again = null;
        for (var place = 0; place < outcomes.Length; place++)
        {
            if (outcomes[place].Status != OutcomeStatus.NotOwner)
            {
                continue;
            }

            if (IsWorthRetrying(batch[place], started))
            {
                (again ??= []).Add(place);
            }
            else
            {
                outcomes[place] = ForwardedBatch.Unserved(batch[place], NoOwner);
            }
        }

        return again;
    }

    private SiteMember? OwnerOf(in Operation operation) => nodes.View.OwnerOf(SiteView.SlotOf(operation.Name));

    private bool IsWorthRetrying(in Operation operation, long started) =>
        time.Uptime() - started < (operation.IsRead ? PeerQueue.ReadTimeout : PeerQueue.CallTimeout)
        && OwnerOf(operation) is { } owner
        && !peers[owner.Silo].IsStuck;

    private Task SendAsync(SiteMember? owner, ForwardedBatch part)
    {
        if (owner is null || owner.Silo == nodes.Self.Silo)
        {
            return RunHereAsync(part);
        }

        var peer = peers[owner.Silo];
        if (!_queues.TryGetValue(peer, out var queue))
        {
            queue = _queues.GetOrAdd(peer, new PeerQueue(peer, nodes.GrainOf<ICacheNodeGrain>(owner), owner.Name, time, random, dropped));
        }

        return queue.SendAsync(part);
    }

    private async Task RunHereAsync(ForwardedBatch part)
    {
        var operations = new Operation[part.Remaining];
        for (var offset = 0; offset < operations.Length; offset++)
        {
            operations[offset] = part[offset];
        }

        part.Answer(await runner.RunAsync(operations));
    }

    private async Task<Outcome> LoadAtAsync(SiteMember owner, Operation load)
    {
        var unavailable = new Outcome { Status = OutcomeStatus.Unavailable };
        var peer = peers[owner.Silo];
        if (load.Ticket == 0 && peer.QuietFor > PeerQueue.ReadTimeout)
        {
            return unavailable;
        }

        try
        {
            return await peer.WatchAsync(nodes.GrainOf<ICacheNodeGrain>(owner).LoadAsync(load));
        }
        catch (Exception)
        {
            // Whatever the cause, the caller goes on to the origin itself.
            return unavailable;
        }
    }
}
