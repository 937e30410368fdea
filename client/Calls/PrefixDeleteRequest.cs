using CacheGrid.Client.Batches;
using CacheGrid.Client.Sites;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Clients;
using CacheGrid.Contracts.Connections;

namespace CacheGrid.Client.Calls;

/// <summary>
/// A prefix delete. Its first attempt only fetches a ticket. Each node sweeps once for a ticket, and not at all
/// after the site's members have changed, so neither a repeat nor a late attempt removes what was written afterwards.
/// </summary>
internal sealed class PrefixDeleteRequest(byte[] prefix) : SiteRequest("delete_prefix", prefix)
{
    private SiteConnection? _site;
    private Operation _delete;
    private bool _siteIssuesTickets;

    /// <summary>Why an attempt that had a ticket, and so may have run to its end, got no answer.</summary>
    private string? _cause;

    public override Call Send(SiteConnection site, NodeConnection node, long deadline, CancellationToken cancellation)
    {
        if (site != _site)
        {
            (_site, _siteIssuesTickets, _cause) = (site, true, null);
            _delete = new Operation { Kind = OperationKind.DeletePrefix, Name = Name };
        }

        var call = new Call(_delete, deadline, cancellation);
        _ = call.SendAloneAsync(node.Session, _siteIssuesTickets ? WithTicketAsync : WithoutTicketAsync);
        return call;
    }

    public override bool Review(Call call, NodeConnection node)
    {
        switch (call.Outcome.Status)
        {
            case OutcomeStatus.TicketNeeded when _cause is not null:
                throw InDoubt($"{_cause} The site's nodes have changed since.", "prefix delete");
            case OutcomeStatus.TicketNeeded:
                _delete = _delete with { Ticket = call.Outcome.Ticket, Version = call.Outcome.Version };
                return true;
            case OutcomeStatus.Invalid when _siteIssuesTickets:
                // The gateway is of a release that does not know the operation.
                _siteIssuesTickets = false;
                return true;
            default:
                _cause = call.State == CallState.Lost && _delete.Version != 0 ? call.Outcome.Error : _cause;
                return false;
        }
    }

    private static async Task<Outcome> WithTicketAsync(GatewaySession gateway, Operation delete) =>
        (await gateway.GetGrain<IClientGrain>().ExecuteAsync([delete]).ConfigureAwait(false))[0];

    private static Task<Outcome> WithoutTicketAsync(GatewaySession gateway, Operation delete) =>
        gateway.Router.DeletePrefixAsync(delete.Name);
}
