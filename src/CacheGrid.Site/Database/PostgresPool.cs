using System.Net.Sockets;
using Npgsql;

namespace CacheGrid.Site.Database;

/// <summary>Connections to the <c>--membership</c> database that reach only its primary, and never wait without a limit.</summary>
internal sealed class PostgresPool : IDisposable
{
    /// <summary>PostgreSQL's code for a session that it ended for idling in a transaction.</summary>
    private const string LostItsTurn = "25P03";

    /// <summary>PgBouncer's code for all its errors, so only their text tells a refusal from a database that is down.</summary>
    private const string PoolerError = "08P01";

    private static readonly string[] PoolerRefusals =
        ["authentication", "password", "no such", "does not exist", "not allowed", "unsupported", "required", "rejected", "config error"];

    private readonly NpgsqlDataSource _source;
    private readonly TimeSpan _openLimit;
    private readonly int _hosts;
    private readonly TimeProvider _time;

    public PostgresPool(string connectionString, int timeoutSeconds, int size, TimeProvider time)
    {
        _time = time;
        var settings = new NpgsqlConnectionStringBuilder(connectionString)
        {
            Timeout = timeoutSeconds,
            CommandTimeout = timeoutSeconds,

            // Cancelling a command takes another connection, to a server that has just failed to answer.
            CancellationTimeout = -1,
            MinPoolSize = 0,
            MaxPoolSize = size,
        };
        _hosts = settings.Host.AsSpan().Count(',') + 1;

        // By default any listed host will do, and a standby's old view would renew a lease. A single host takes no choice.
        settings.TargetSessionAttributes = _hosts > 1 ? "read-write" : null;

        // By default Npgsql tries Kerberos first, and complains at each start where its library is missing.
        if (!settings.ShouldSerialize("GSS Encryption Mode") && Environment.GetEnvironmentVariable("PGGSSENCMODE") is null)
        {
            settings.GssEncryptionMode = GssEncryptionMode.Disable;
        }

        _source = NpgsqlDataSource.Create(settings);
        _openLimit = TimeSpan.FromSeconds((timeoutSeconds * _hosts) + 0.5);
    }

    /// <summary>Without its password.</summary>
    public string ConnectionString => _source.ConnectionString;

    /// <summary>The start of a transaction that nodes take turns in. One that freezes there loses its turn after 10 s.</summary>
    public static string TakeTurn(long advisoryLock) =>
        $"SET LOCAL idle_in_transaction_session_timeout = '10s'; SELECT pg_advisory_xact_lock({advisoryLock});";

    public NpgsqlConnection CreateConnection() => _source.CreateConnection();

    /// <summary>
    /// Npgsql's own timeout does not cover the TLS handshake, where a silent server would keep a connection of the pool for good.
    /// </summary>
    public async Task<NpgsqlConnection> OpenAsync(CancellationToken cancellation)
    {
        using var timeout = new CancellationTokenSource(_openLimit, _time);
        using var limit = CancellationTokenSource.CreateLinkedTokenSource(cancellation, timeout.Token);
        try
        {
            return await _source.OpenConnectionAsync(limit.Token);
        }
        catch (Exception failure) when (limit.IsCancellationRequested)
        {
            cancellation.ThrowIfCancellationRequested();
            throw new TimeoutException($"No connection was made within {_openLimit.TotalSeconds} s.", failure);
        }
    }

    /// <summary>
    /// Whether waiting may mend it. A name that does not resolve counts, as its DNS record often appears only with the database.
    /// </summary>
    public bool IsOutage(Exception failure) => failure switch
    {
        NpgsqlException { IsTransient: true } or SocketException or TimeoutException => true,
        PostgresException { SqlState: PoolerError } error =>
            !PoolerRefusals.Any(words => error.MessageText.Contains(words, StringComparison.OrdinalIgnoreCase)),
        PostgresException refusal => refusal.SqlState == LostItsTurn,

        // With several hosts: what each of them gave, or nothing if none is the primary.
        NpgsqlException { InnerException: AggregateException hosts } => hosts.InnerExceptions.Any(IsOutage),
        NpgsqlException { InnerException: null } => _hosts > 1,
        _ => false,
    };

    public void Dispose() => _source.Dispose();
}
