using System.Text;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Entries;
using CacheGrid.Node;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;
using CacheGrid.Platform.State;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Site.Catalog;

/// <summary>
/// Changes the site's apps. A change is checked whole, stored, and only then applied, so a refused one leaves the old
/// settings in force. Changes throw <see cref="AppSettingsException"/> or <see cref="StateUnavailableException"/>.
/// </summary>
internal sealed partial class AppCatalog(
    IStateStore state,
    NodeHandle node,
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
        if (!settings.IsAlone)
        {
            // A node that misses this call finds the change itself within a second of reaching the database.
            await nodes.AskAllAsync<ICatalogGrain, bool>(grain => grain.RefreshAsync(), NodeTimeout);
        }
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
            if (ReferenceEquals(before, after) || await state.TryWriteAsync(Key, after.ToBytes(), revision++))
            {
                Apply(after, revision);
                return;
            }
        }
    }

    private void Apply(AppList list, long revision)
    {
        lock (_gate)
        {
            if (revision <= _revision)
            {
                return;
            }

            _revision = revision;
            if (node.IsOpen)
            {
                Configure(node.Parts.Cache, list.Apps);
            }
            else
            {
                node.InitialApps = list.Apps;
            }
        }
    }

    private static void Configure(NodeCache cache, IReadOnlyList<AppSettings> apps)
    {
        var wereApart = SiteScopedPrefixes(cache.Apps.Select(app => app.Settings));
        cache.Configure(apps);
        foreach (var prefix in wereApart.Except(SiteScopedPrefixes(apps)).Select(Encoding.UTF8.GetBytes))
        {
            // These names rejoin the grid, and have not heard of its writes.
            cache.RemoveWhere((ReadOnlySpan<byte> name, in EntryInfo _) =>
                name.StartsWith(prefix) && cache.AppOf(name).Settings.Scope == AppScope.Grid);
        }
    }

    private static string[] SiteScopedPrefixes(IEnumerable<AppSettings> apps) =>
        [.. apps.Where(app => app.Scope == AppScope.Site).Select(app => app.Prefix)];

    [LoggerMessage(LogLevel.Warning, "Waiting for the database. {Reason}")]
    private partial void LogWaiting(string reason);
}
