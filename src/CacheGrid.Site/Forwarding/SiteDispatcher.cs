using CacheGrid.Contracts;
using CacheGrid.Node;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Store;

namespace CacheGrid.Site.Forwarding;

/// <summary>Runs operations on the nodes that own their names. Nothing here asks another site.</summary>
internal sealed class SiteDispatcher(
    BatchRunner runner, LocalStore store, Forwarder forwarder, PrefixDeleter prefixes, NodeSettings settings)
{
    /// <summary>
    /// Runs any operations but loads, keeping the order of those on one name. If a name's owner cannot be had, a get or
    /// peek answers a miss with ticket 0, and a write answers <see cref="OutcomeStatus.Unavailable"/>.
    /// </summary>
    public Task<Outcome[]> ExecuteAsync(Operation[] batch) => settings.IsAlone ? ExecuteAloneAsync(batch) : forwarder.ExecuteAsync(batch);

    /// <summary>Has the name's owner load it from its app's origin.</summary>
    public Task<Outcome> LoadAsync(Operation load) => forwarder.LoadAsync(load);

    /// <exception cref="SiteUnavailableException">A node could not be reached, so some of the names may remain.</exception>
    public Task DeletePrefixAsync(byte[] prefix) => prefixes.DeleteAsync(prefix);

    /// <summary>Applies another site's prefix delete on every node.</summary>
    /// <exception cref="SiteUnavailableException">A node could not be reached, so some of the names may remain.</exception>
    public Task InvalidatePrefixAsync(byte[] prefix, long version) => prefixes.RemoveAsync(prefix, version, fromLink: true);

    private async Task<Outcome[]> ExecuteAloneAsync(Operation[] batch)
    {
        var outcomes = await runner.RunAsync(batch);
        for (var place = 0; place < outcomes.Length; place++)
        {
            if (outcomes[place].Status == OutcomeStatus.NotOwner && store.Correction is { } correction)
            {
                await correction;
                outcomes[place] = (await runner.RunAsync([batch[place]]))[0];
            }

            if (outcomes[place].Status == OutcomeStatus.NotOwner)
            {
                outcomes[place] = ForwardedBatch.Unserved(batch[place], "The node is starting or stopping.");
            }
        }

        return outcomes;
    }
}
