using System.Data.Common;

namespace CacheGrid.Site.Database;

/// <summary>The state of a site of several nodes, in its membership database.</summary>
internal sealed class PostgresStateStore(string connectionString, string site, TimeProvider time)
    : SqlStateStore(site, "PostgreSQL"), IDisposable
{
    /// <summary>"CGSTATE" in ASCII: the advisory lock that nodes starting together take turns on.</summary>
    private const long SchemaLock = 0x43_47_53_54_41_54_45;

    private readonly PostgresPool _pool = new(connectionString, timeoutSeconds: 5, size: 6, time);

    public void Dispose() => _pool.Dispose();

    protected override async Task<DbConnection> OpenAsync() => await _pool.OpenAsync(CancellationToken.None);

    protected override async Task<long> PrepareAsync(DbConnection connection)
    {
        await using var transaction = await connection.BeginTransactionAsync();
        await ExecuteAsync(connection, $"""
            {PostgresPool.TakeTurn(SchemaLock)}
            CREATE TABLE IF NOT EXISTS cachegrid_state_schema (version bigint PRIMARY KEY);
            """);
        if (await ExecuteAsync(connection, "SELECT max(version) FROM cachegrid_state_schema") is long version)
        {
            return version;
        }

        await ExecuteAsync(connection, $"""
            CREATE TABLE cachegrid_state (
                site text NOT NULL, key text NOT NULL, value bytea NOT NULL, revision bigint NOT NULL, PRIMARY KEY (site, key));
            INSERT INTO cachegrid_state_schema VALUES ({SchemaVersion});
            """);
        await transaction.CommitAsync();
        return SchemaVersion;
    }
}
