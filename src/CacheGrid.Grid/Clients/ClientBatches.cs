using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Node.Store;
using CacheGrid.Site.Access;
using CacheGrid.Site.Forwarding;

namespace CacheGrid.Grid.Clients;

/// <summary>Answers what the site itself can of a client's batch, and defers each get that would make the others wait.</summary>
internal sealed class ClientBatches(LocalStore store, NodeCache cache, SiteDispatcher dispatcher, IMissSources sources)
{
    private const int MaxOperations = 65_536;

    private static readonly Outcome Deferred = new() { Status = OutcomeStatus.Deferred };

    public static Outcome Forbidden(string verb) =>
        Outcome.Failure(OutcomeStatus.Forbidden, $"The token may not {verb} the app of this name.");

    /// <param name="batch">Its operations are independent of each other.</param>
    /// <param name="caller">Null may do anything.</param>
    public Task<Outcome[]> RunAsync(Operation[] batch, Caller? caller)
    {
        ArgumentOutOfRangeException.ThrowIfGreaterThan(batch.Length, MaxOperations);
        var outcomes = new Outcome[batch.Length];
        var share = batch.Length > 1 ? IRouterGrain.ReplyBytes / batch.Length : 0;
        var now = store.Now;
        List<(int Place, Operation Operation)>? elsewhere = null;
        for (var place = 0; place < batch.Length; place++)
        {
            var operation = batch[place] with { Name = batch[place].Name ?? [], MaxValueBytes = share };
            if (!MayBeBatched(operation.Kind))
            {
                var refusal = $"A client's batch cannot hold an operation of kind {operation.Kind}.";
                outcomes[place] = Outcome.Failure(OutcomeStatus.Invalid, refusal);
            }
            else if (caller is not null && !(operation.IsRead ? caller.CanRead(operation.Name) : caller.CanWrite(operation.Name)))
            {
                outcomes[place] = Forbidden(operation.IsRead ? "read" : "write");
            }
            else if (!TryRunHere(operation, now, out outcomes[place]))
            {
                (elsewhere ??= []).Add((place, operation));
            }
        }

        return elsewhere is null ? Task.FromResult(outcomes) : Task.Run(() => ForwardAsync(elsewhere, outcomes));
    }

    private static bool MayBeBatched(OperationKind kind) =>
        kind is OperationKind.Get or OperationKind.Peek or OperationKind.Put or OperationKind.Delete or OperationKind.Expire;

    private static Operation PeekAt(byte[] name) => new() { Kind = OperationKind.Peek, Name = name };

    private bool IsRouted(in Operation operation) => operation.Kind == OperationKind.Get && sources.Serve(cache.AppOf(operation.Name));

    // A routed get is peeked at first, because the router will count its miss.
    private bool TryRunHere(in Operation operation, long now, out Outcome outcome)
    {
        var hash = cache.HashOf(operation.Name);
        if (!IsRouted(operation))
        {
            return store.TryExecute(operation.Name, hash, now, operation.Value, operation, long.MaxValue, out outcome);
        }

        var served = store.TryExecute(operation.Name, hash, now, default, PeekAt(operation.Name), long.MaxValue, out outcome)
            && (!outcome.IsOk || store.TryExecute(operation.Name, hash, now, default, operation, long.MaxValue, out outcome));
        outcome = outcome.Status == OutcomeStatus.Miss ? Deferred : outcome;
        return served;
    }

    private async Task<Outcome[]> ForwardAsync(List<(int Place, Operation Operation)> open, Outcome[] outcomes)
    {
        if (open.FindAll(one => IsRouted(one.Operation)) is { Count: > 0 } routed)
        {
            var peeks = await dispatcher.ExecuteAsync([.. routed.Select(one => PeekAt(one.Operation.Name))]);
            foreach (var ((place, _), peek) in routed.Zip(peeks))
            {
                outcomes[place] = peek.IsOk ? default : Deferred;
            }

            open.RemoveAll(one => outcomes[one.Place].Status == OutcomeStatus.Deferred);
        }

        var answers = open.Count == 0 ? [] : await dispatcher.ExecuteAsync([.. open.Select(one => one.Operation)]);
        foreach (var ((place, operation), answer) in open.Zip(answers))
        {
            outcomes[place] = answer.Status == OutcomeStatus.Miss && IsRouted(operation) ? Deferred : answer;
        }

        return outcomes;
    }
}
