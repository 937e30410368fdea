using CacheGrid.Engine.Apps;
using CacheGrid.Platform;
using CacheGrid.Platform.State;
using CacheGrid.Site.Catalog;
using CacheGrid.Transport;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Silo.Settings;

/// <summary>
/// Applies the apps of a settings file that changes while the node runs, and rereads everything when it is told to. It polls,
/// because file notifications miss network drives and the swapped links by which Kubernetes updates a volume.
/// </summary>
internal sealed partial class SettingsWatcher(SettingsSource source, AppCatalog catalog, NodeTls tls, ILogger<SettingsWatcher> logger)
    : BackgroundService
{
    private readonly string? _path = source.Started.Node.ConfigFile;
    private readonly SemaphoreSlim _turn = new(1);
    private (DateTime, long) _applied = Stamp(source.Started.Node.ConfigFile);
    private (DateTime, long)? _reported;

    /// <summary>For SIGHUP. Whatever cannot be used is logged, and what it would have replaced stays.</summary>
    public async Task ReloadAsync()
    {
        try
        {
            if (tls.Reload() is { } certificate)
            {
                LogCertificate(certificate.Subject, certificate.NotAfter.ToUniversalTime());
            }
        }
        catch (SettingsException unusable)
        {
            LogOldCertificate(unusable.Message);
        }

        await ApplyAsync(evenIfUnchanged: true);
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(1));
        while (_path is not null && await timer.WaitForNextTickAsync(stoppingToken))
        {
            await ApplyAsync(evenIfUnchanged: false);
        }
    }

    private static (DateTime, long) Stamp(string? path)
    {
        try
        {
            var file = path is null ? null : (FileInfo?)File.ResolveLinkTarget(path, returnFinalTarget: true) ?? new FileInfo(path);
            return file is null ? default : (file.LastWriteTimeUtc, file.Length);
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            return default;
        }
    }

    private async Task ApplyAsync(bool evenIfUnchanged)
    {
        await _turn.WaitAsync();
        var stamp = Stamp(_path);
        try
        {
            if (evenIfUnchanged || stamp != _applied)
            {
                await ApplyAsync(source.Read());
                _applied = stamp;
            }
        }
        catch (Exception failure)
            when (failure is SettingsException or AppSettingsException or StateUnavailableException or InvalidDataException)
        {
            // A good file is tried again until the database is back.
            _applied = failure is StateUnavailableException ? (DateTime.MaxValue, 0) : stamp;
            if (evenIfUnchanged || _reported != stamp)
            {
                LogRefused(failure.Message);
            }

            _reported = stamp;
        }
        finally
        {
            _turn.Release();
        }
    }

    private async Task ApplyAsync(ServeSettings settings)
    {
        if (_path is null)
        {
            LogNoFile();
        }
        else
        {
            await catalog.ApplyFileAsync(settings.Node.Apps);
            source.Apps = settings.Node.Apps;
            LogApplied(_path);
        }

        if (source.NeedsRestartFor(settings))
        {
            LogNeedsRestart(_path ?? "a file that a setting names");
        }
    }

    [LoggerMessage(LogLevel.Information, "Applied the apps in {Path}")]
    private partial void LogApplied(string path);

    [LoggerMessage(LogLevel.Information, "Reread the settings. There is no settings file")]
    private partial void LogNoFile();

    [LoggerMessage(LogLevel.Information, "Reread the certificate: {Subject}, valid until {NotAfter:u}")]
    private partial void LogCertificate(string subject, DateTime notAfter);

    [LoggerMessage(LogLevel.Warning, "The old certificate still serves. {Reason}")]
    private partial void LogOldCertificate(string reason);

    [LoggerMessage(LogLevel.Warning, "Settings other than apps have changed in {Path}, and take effect at the next start")]
    private partial void LogNeedsRestart(string path);

    [LoggerMessage(LogLevel.Warning, "The settings file changed, but the old settings stay in force. {Reason}")]
    private partial void LogRefused(string reason);
}
