using System.Data.Common;
using Microsoft.Data.Sqlite;

namespace CacheGrid.Site.Database;

/// <summary>
/// The state of a one-node site, in its data folder. Removing the rollback journal commits a write, and only
/// SQLite's EXTRA sync waits until that has reached the disk. The folder belongs to one node, so its state outlives a change of site name.
/// </summary>
internal sealed class SqliteStateStore(string path) : SqlStateStore(site: "", place: path)
{
    public const string FileName = "state.db";

    // Writes are rare, and without a pool no file stays open between them.
    private readonly string _connectionString =
        new SqliteConnectionStringBuilder { DataSource = path, Pooling = false, DefaultTimeout = 10 }.ToString();

    protected override async Task<DbConnection> OpenAsync()
    {
        var connection = new SqliteConnection(_connectionString);
        try
        {
            await connection.OpenAsync();
            await ExecuteAsync(connection, "PRAGMA synchronous = EXTRA");
            return connection;
        }
        catch
        {
            await connection.DisposeAsync();
            throw;
        }
    }

    protected override async Task<long> PrepareAsync(DbConnection connection)
    {
        if (await ExecuteAsync(connection, "PRAGMA user_version") is long version and > 0)
        {
            return version;
        }

        await ExecuteAsync(connection, $"""
            BEGIN IMMEDIATE;
            CREATE TABLE IF NOT EXISTS cachegrid_state (
                site TEXT NOT NULL, key TEXT NOT NULL, value BLOB NOT NULL, revision INTEGER NOT NULL, PRIMARY KEY (site, key));
            PRAGMA user_version = {SchemaVersion};
            COMMIT;
            """);
        return SchemaVersion;
    }
}
