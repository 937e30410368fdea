using CacheGrid.Client.Batches;
using CacheGrid.Client.Sites;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Connections;

namespace CacheGrid.Client.Calls;

/// <summary>One call of the application's, over all its attempts. Each kind knows how it travels and when it may be repeated.</summary>
/// <param name="title">What traces, metrics and messages call it.</param>
/// <param name="name">Picks the node.</param>
internal abstract class SiteRequest(string title, byte[] name)
{
    public string Title => title;

    public byte[] Name => name;

    /// <summary>Added to the timeout, for a request that is meant to wait at the site.</summary>
    public virtual int WaitMilliseconds => 0;

    /// <summary>Runs before the first attempt.</summary>
    public virtual ValueTask StartAsync(CancellationToken cancellation) => default;

    public abstract Call Send(SiteConnection site, NodeConnection node, long deadline, CancellationToken cancellation);

    /// <summary>Hears how an attempt ended. Without an answer it is sent again in any case.</summary>
    /// <returns>Whether to send again in spite of an answer.</returns>
    /// <exception cref="GatewayException">It may have run, and cannot be repeated safely.</exception>
    public virtual bool Review(Call call, NodeConnection node) => false;

    /// <summary>Runs at the end, however that came.</summary>
    public virtual void Finish()
    {
    }

    protected static GatewayException InDoubt(string cause, string what) =>
        new(GatewayFailure.Unreachable, $"{cause} The {what} may or may not have happened.");
}

/// <summary>A get or peek. It joins a batch, and goes alone to the router if it would hold the others up.</summary>
internal sealed class ReadRequest(OperationKind kind, byte[] name) : SiteRequest(kind == OperationKind.Get ? "get" : "peek", name)
{
    private bool _deferred;

    public override Call Send(SiteConnection site, NodeConnection node, long deadline, CancellationToken cancellation)
    {
        var call = new Call(new Operation { Kind = kind, Name = Name }, deadline, cancellation);
        if (_deferred)
        {
            _ = call.SendAloneAsync(node.Session, RouteAsync);
        }
        else
        {
            node.Lane.Add(call);
        }

        return call;
    }

    public override bool Review(Call call, NodeConnection node)
    {
        var isFirstDeferral = !_deferred && call.Outcome.Status == OutcomeStatus.Deferred;
        _deferred |= isFirstDeferral;
        return isFirstDeferral;
    }

    private static async Task<Outcome> RouteAsync(GatewaySession gateway, Operation read) =>
        (await gateway.Router.ExecuteAsync([read]).ConfigureAwait(false))[0];
}

/// <summary>A grain call of its own, which does no harm if it runs twice.</summary>
internal sealed class GrainRequest(string title, Operation operation, Func<GatewaySession, Operation, Task<Outcome>> send, int wait = 0)
    : SiteRequest(title, operation.Name)
{
    public override int WaitMilliseconds => wait;

    public override Call Send(SiteConnection site, NodeConnection node, long deadline, CancellationToken cancellation)
    {
        var call = new Call(operation, deadline, cancellation);
        _ = call.SendAloneAsync(node.Session, send);
        return call;
    }
}
