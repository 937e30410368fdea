using System.Data.Common;
using CacheGrid.Platform;
using Microsoft.Extensions.Logging;
using Npgsql;

namespace CacheGrid.Site.Database;

/// <summary>
/// The <c>--membership</c> database as Orleans sees it: opening a connection waits out an outage instead of failing.
/// Each failure would double Orleans' pause, up to a minute, and dead nodes would stay that long after the database returned.
/// </summary>
internal sealed partial class MembershipDatabase(
    NpgsqlConnectionStringBuilder settings,
    TimeProvider time,
    ILogger<MembershipDatabase> logger) : DbDataSource
{
    private static readonly TimeSpan RetryPause = TimeSpan.FromMilliseconds(500);

    private readonly PostgresPool _pool = new(settings.ConnectionString, timeoutSeconds: 3, size: 4, time);
    private volatile bool _disposed;

    public override string ConnectionString => _pool.ConnectionString;

    /// <exception cref="SettingsException">
    /// It is not a connection string. The message does not repeat it, because it may hold a password.
    /// </exception>
    public static NpgsqlConnectionStringBuilder Parse(string connectionString)
    {
        const string Form =
            "--membership must be a PostgreSQL connection string, such as Host=db;Username=cachegrid;Password=...;Database=cachegrid";
        try
        {
            var parsed = new NpgsqlConnectionStringBuilder(connectionString);
            return string.IsNullOrWhiteSpace(parsed.Host) ? throw new SettingsException($"{Form}. It names no Host.") : parsed;
        }
        catch (Exception failure) when (failure is ArgumentException or KeyNotFoundException or FormatException)
        {
            var key = (failure as ArgumentException)?.ParamName;
            var isKeyword = key is { Length: < 40 } && key.All(letter => char.IsAsciiLetter(letter) || letter == ' ');
            throw new SettingsException(isKeyword ? $"{Form}. Check '{key}'." : $"{Form}.");
        }
    }

    /// <summary>Waits for the database, and creates or migrates the schema.</summary>
    /// <returns>The highest generation that has run at the silo's address, or 0.</returns>
    /// <exception cref="SettingsException">The database is up and refuses this node.</exception>
    public async Task<int> PrepareAsync(ILocalSiloDetails? silo, CancellationToken cancellation)
    {
        for (string? told = null; ; await Task.Delay(RetryPause, time, cancellation))
        {
            try
            {
                await using var connection = await _pool.OpenAsync(cancellation);
                await MembershipSchema.MigrateAsync(connection, cancellation);
                return silo is null ? 0 : await MembershipSchema.LastGenerationAsync(connection, silo, cancellation);
            }
            catch (Exception failure) when (_pool.IsOutage(failure))
            {
                if (told != failure.Message)
                {
                    LogWaiting(settings.Host!, settings.Port, told = failure.Message);
                }
            }
            catch (NpgsqlException refusal)
            {
                throw new SettingsException(
                    $"The --membership database at {settings.Host}:{settings.Port} refused this node: {refusal.Message}");
            }
        }
    }

    protected override DbConnection CreateDbConnection() => _pool.CreateConnection();

    protected override async ValueTask<DbConnection> OpenDbConnectionAsync(CancellationToken cancellationToken = default)
    {
        for (; ; await Task.Delay(RetryPause, time, cancellationToken))
        {
            try
            {
                return await _pool.OpenAsync(cancellationToken);
            }
            catch (Exception failure) when (_pool.IsOutage(failure) && !_disposed)
            {
                // The view keeper reports the outage.
            }
        }
    }

    protected override void Dispose(bool disposing)
    {
        _disposed = true;
        _pool.Dispose();
        base.Dispose(disposing);
    }

    protected override ValueTask DisposeAsyncCore()
    {
        _disposed = true;
        _pool.Dispose();
        return base.DisposeAsyncCore();
    }

    [LoggerMessage(LogLevel.Warning, "Waiting for the database at {Host}:{Port}. {Reason}")]
    private partial void LogWaiting(string host, int port, string reason);
}
