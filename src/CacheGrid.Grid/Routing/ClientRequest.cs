using CacheGrid.Contracts;
using CacheGrid.Node;
using CacheGrid.Site.Access;

namespace CacheGrid.Grid.Routing;

/// <summary>A client's batch for the router, checked against its rights and bounded in the size of its reply.</summary>
internal sealed class ClientRequest
{
    private const int MaxOperations = 65_536;

    private readonly Outcome[] _outcomes;
    private readonly List<int> _allowedPlaces = [];

    /// <param name="batch">As it was sent.</param>
    /// <param name="caller">Null may do anything.</param>
    public ClientRequest(Operation[] batch, Caller? caller)
    {
        if (batch.Length > MaxOperations)
        {
            throw new ArgumentException($"A batch may have {MaxOperations} operations at most.", nameof(batch));
        }

        var returning = batch.Count(operation => operation.Kind == OperationKind.Get || operation.ReturnValue);
        var share = returning > 1 ? IRouterGrain.ReplyBytes / returning : 0;
        var bounded = Array.ConvertAll(batch, operation => Bound(operation, share));
        _outcomes = new Outcome[batch.Length];
        for (var place = 0; place < batch.Length; place++)
        {
            if (Refusal(bounded[place], caller) is { } refusal)
            {
                _outcomes[place] = refusal;
            }
            else
            {
                _allowedPlaces.Add(place);
            }
        }

        Allowed = [.. _allowedPlaces.Select(place => bounded[place])];
    }

    public Operation[] Allowed { get; }

    /// <param name="answers">To <see cref="Allowed"/>.</param>
    public Outcome[] Reply(Outcome[] answers)
    {
        foreach (var (place, operation, answer) in _allowedPlaces.Zip(Allowed, answers))
        {
            // A value from a link or an origin has no known length until it is here.
            var length = answer.Value?.Length ?? 0;
            var isTooLong = operation.Kind == OperationKind.Get && !BatchRunner.Accepts(operation, length);
            _outcomes[place] = isTooLong ? new Outcome { Status = OutcomeStatus.Deferred, Length = length } : answer;
        }

        return _outcomes;
    }

    private static Operation Bound(in Operation operation, int share) => operation with
    {
        Name = operation.Name ?? [],

        // A client's fill gets its version here, like a load from an origin.
        Version = operation.Kind == OperationKind.Fill ? 0 : operation.Version,
        MaxValueBytes = share > 0 && BatchRunner.Accepts(operation, share) ? share : operation.MaxValueBytes,
    };

    private static Outcome? Refusal(in Operation operation, Caller? caller)
    {
        if (operation.Kind is OperationKind.Load or OperationKind.Invalidate)
        {
            return Outcome.Failure(OutcomeStatus.Invalid, $"A client cannot send an operation of kind {operation.Kind}.");
        }

        var isAllowed = caller is null || (operation.IsRead ? caller.CanRead(operation.Name) : caller.CanWrite(operation.Name));
        var verb = operation.IsRead ? "read" : "write";
        return isAllowed ? null : Outcome.Failure(OutcomeStatus.Forbidden, $"The token may not {verb} the app of this name.");
    }
}
