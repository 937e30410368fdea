using CacheGrid.Engine.Apps;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;
using CacheGrid.Platform.State;
using CacheGrid.Site.Access;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Site.Catalog;

/// <summary>
/// Changes the site's apps. A change is checked whole, stored, and only then applied, so a refused one leaves the old
/// settings in force. Changes throw <see cref="AppSettingsException"/> or <see cref="StateUnavailableException"/>.
/// </summary>
internal sealed partial class AppCatalog(
    IStateStore state,
    AppChanger changer,
    OpenMoves moves,
    SiteNodes nodes,
    NodeSettings settings,
    TimeProvider time,
    ILogger<AppCatalog> logger)
{
    private const string Key = "apps";

    private static readonly TimeSpan RetryPause = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan NodeTimeout = TimeSpan.FromSeconds(2);

    private readonly Lock _gate = new();
    private long _revision;

    /// <summary>Gives the node the stored apps and the settings file's, waiting for a database that is not up yet.</summary>
    /// <exception cref="SettingsException">They cannot be read or do not fit together.</exception>
    public async Task LoadAsync(CancellationToken cancellation)
    {
        for (var attempt = 0; ; attempt++)
        {
            try
            {
                // A node without a file has no opinion, and must not remove the apps of another node's file.
                var hasFile = settings.ConfigFile is not null || settings.Apps.Count > 0;
                await ChangeAsync(list => hasFile ? Checked(list, list.WithFile(settings.Apps)) : list);
                return;
            }
            catch (StateUnavailableException failure) when (!settings.IsAlone)
            {
                if (attempt == 0)
                {
                    LogWaiting(failure.Message);
                }

                await Task.Delay(RetryPause, time, cancellation);
            }
            catch (Exception failure) when (failure is StateUnavailableException or InvalidDataException or AppSettingsException)
            {
                throw new SettingsException(failure.Message);
            }
        }
    }

    public Task PutAsync(AppSettings app) => ChangeEverywhereAsync(list => Checked(list, list.With(app)));

    /// <summary>Removes an app if it exists. The default app gets its default settings back.</summary>
    public Task DeleteAsync(string name) => ChangeEverywhereAsync(list => list.Has(name) ? list.Without(name) : list);

    public Task ApplyFileAsync(IReadOnlyList<AppSettings> apps) => ChangeEverywhereAsync(list => Checked(list, list.WithFile(apps)));

    /// <summary>Applies what another node has stored.</summary>
    public async Task RefreshAsync()
    {
        if (await state.ReadRevisionAsync(Key) > Volatile.Read(ref _revision))
        {
            await ChangeAsync(list => list);
        }
    }

    /// <summary>Closes the open moves if every node has applied them. Until then the refresher tries again.</summary>
    public async Task CloseMovesAsync()
    {
        var open = moves.All;
        if (open.IsEmpty || !await RefreshEverywhereAsync())
        {
            return;
        }

        lock (_gate)
        {
            foreach (var move in open.Intersect(moves.All))
            {
                changer.Close(move);
            }
        }
    }

    private AppList Checked(AppList before, AppList after)
    {
        if (!ReferenceEquals(before, after))
        {
            AppRules.CheckTogether(after.Apps);
            AppRules.CheckMinimums(after.Apps, settings.MemoryBytes);
        }

        return after;
    }

    private async Task ChangeEverywhereAsync(Func<AppList, AppList> change)
    {
        await ChangeAsync(change);
        if (moves.All.IsEmpty)
        {
            await RefreshEverywhereAsync();
            return;
        }

        await CloseMovesAsync();
        if (!settings.IsAlone)
        {
            await nodes.AskAllAsync<ICatalogGrain, bool>(grain => grain.CloseMovesAsync(), NodeTimeout);
        }
    }

    // A node that misses this call finds the change itself within a second of reaching the database.
    private async Task<bool> RefreshEverywhereAsync()
    {
        if (settings.IsAlone)
        {
            return true;
        }

        var answers = await nodes.AskAllAsync<ICatalogGrain, bool>(grain => grain.RefreshAsync(), NodeTimeout);
        return answers.Length > 0 && Array.TrueForAll(answers, answer => answer.Value);
    }

    /// <summary>The change is made again if another writer came between.</summary>
    private async Task ChangeAsync(Func<AppList, AppList> change)
    {
        while (true)
        {
            var stored = await state.ReadAsync(Key);
            var revision = stored?.Revision ?? 0;
            var before = stored is null ? AppList.Empty : AppList.Read(stored.Value);
            var after = change(before);
            var tokens = await state.ReadAsync(TokenRegistry.StateKey) is { } issued ? TokenList.Read(issued.Value) : [];
            if (ReferenceEquals(before, after) || await state.TryWriteAsync(Key, after.ToBytes(), revision++))
            {
                Apply(before, after, [.. tokens.Select(token => token.Grant)], revision);
                return;
            }
        }
    }

    private void Apply(AppList before, AppList after, TokenGrant[] grants, long revision)
    {
        lock (_gate)
        {
            // The revision comes last, because a refresh that sees it reports the change as applied.
            if (revision > _revision)
            {
                changer.Apply(before.Apps, after.Apps, grants);
                Volatile.Write(ref _revision, revision);
            }
        }
    }

    [LoggerMessage(LogLevel.Warning, "Waiting for the database. {Reason}")]
    private partial void LogWaiting(string reason);
}
