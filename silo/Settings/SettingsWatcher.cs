using CacheGrid.Engine.Apps;
using CacheGrid.Platform;
using CacheGrid.Platform.State;
using CacheGrid.Site.Catalog;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Silo.Settings;

/// <summary>
/// Applies the apps of a settings file that changes while the node runs. It polls, because file notifications miss
/// network drives and the swapped links by which Kubernetes updates a volume.
/// </summary>
internal sealed partial class SettingsWatcher(SettingsSource source, AppCatalog catalog, ILogger<SettingsWatcher> logger)
    : BackgroundService
{
    private readonly (DateTime, long) _startedWith = Stamp(source.Started.Node.ConfigFile!);

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        var path = source.Started.Node.ConfigFile!;
        var (applied, reported) = (_startedWith, _startedWith);
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(1));
        while (await timer.WaitForNextTickAsync(stoppingToken))
        {
            var stamp = Stamp(path);
            if (stamp == applied)
            {
                continue;
            }

            try
            {
                var settings = source.Read();
                await catalog.ApplyFileAsync(settings.Node.Apps);
                (applied, source.Apps) = (stamp, settings.Node.Apps);
                LogApplied(path);
                if (source.NeedsRestartFor(settings))
                {
                    LogNeedsRestart(path);
                }
            }
            catch (Exception failure)
                when (failure is SettingsException or AppSettingsException or StateUnavailableException or InvalidDataException)
            {
                // A good file is tried again until the database is back.
                applied = failure is StateUnavailableException ? applied : stamp;
                if (reported != stamp)
                {
                    LogRefused(failure.Message);
                }

                reported = stamp;
            }
        }
    }

    private static (DateTime, long) Stamp(string path)
    {
        try
        {
            var file = (FileInfo?)File.ResolveLinkTarget(path, returnFinalTarget: true) ?? new FileInfo(path);
            return (file.LastWriteTimeUtc, file.Length);
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            return default;
        }
    }

    [LoggerMessage(LogLevel.Information, "Applied the apps in {Path}")]
    private partial void LogApplied(string path);

    [LoggerMessage(LogLevel.Warning, "Settings other than apps have changed in {Path}, and take effect at the next start")]
    private partial void LogNeedsRestart(string path);

    [LoggerMessage(LogLevel.Warning, "The settings file changed, but the old settings stay in force. {Reason}")]
    private partial void LogRefused(string reason);
}
