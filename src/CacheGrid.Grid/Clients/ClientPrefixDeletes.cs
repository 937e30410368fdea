using CacheGrid.Contracts;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Store;
using CacheGrid.Site.Access;
using CacheGrid.Site.Forwarding;

namespace CacheGrid.Grid.Clients;

/// <summary>
/// Runs a prefix delete that its client may repeat. The client first gets a version, and a ticket that names the view.
/// A node sweeps only under that view and only once for the version, so it does not matter how often or how late it is asked.
/// </summary>
internal sealed class ClientPrefixDeletes(
    LocalStore store,
    WriteMarks marks,
    PrefixDeleter deleter,
    SiteNodes nodes,
    NodeSettings settings)
{
    /// <param name="delete">Of kind <see cref="OperationKind.DeletePrefix"/>.</param>
    /// <param name="caller">Null may do anything.</param>
    public async Task<Outcome> RunAsync(Operation delete, Caller? caller)
    {
        var prefix = delete.Name ?? [];
        if (caller?.CanWritePrefix(prefix) == false)
        {
            return Outcome.Failure(OutcomeStatus.Forbidden, "The token may not write every name that starts with this prefix.");
        }

        try
        {
            // A node that is alone has no epochs, so its tickets last for one run.
            var view = nodes.View;
            var ticket = settings.IsAlone ? marks.RunId : view.Epoch;
            if (!settings.IsAlone && delete.Ticket > view.Epoch)
            {
                throw new SiteUnavailableException($"Node {nodes.Self.Name} has not learnt of the site's latest view.");
            }

            // A version from the future would set the clocks of the whole grid ahead, so it is not taken on trust.
            var latest = (await deleter.CutAsync(view)).Checked();
            if (delete.Ticket != ticket || delete.Version <= 0 || delete.Version > latest)
            {
                return new Outcome { Status = OutcomeStatus.TicketNeeded, Ticket = ticket, Version = latest };
            }

            store.AnnouncePrefixDelete(prefix, delete.Version);

            // Asking again under a later view is up to the client, which alone knows whether it may take a new ticket.
            (await deleter.SweepAsync(view, prefix, delete.Version, fromLink: false)).Checked();
            return default;
        }
        catch (SiteUnavailableException failure)
        {
            return Outcome.Failure(OutcomeStatus.Unavailable, failure.Message);
        }
    }
}
