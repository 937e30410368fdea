using System.Data.Common;
using CacheGrid.Platform.State;

namespace CacheGrid.Site.Database;

/// <summary>The state table's statements, which SQLite and PostgreSQL both accept.</summary>
/// <param name="site">Keeps apart the sites that share one database.</param>
/// <param name="place">Where the state is, for error messages. It holds no password.</param>
internal abstract class SqlStateStore(string site, string place) : IStateStore
{
    /// <summary>Raise this, and migrate in <see cref="PrepareAsync"/>, whenever the table changes.</summary>
    protected const int SchemaVersion = 1;

    private const string UndefinedTable = "42P01";
    private const string Row = "site = @site AND key = @key";
    private const string Insert =
        "INSERT INTO cachegrid_state (site, key, value, revision) VALUES (@site, @key, @value, 1) ON CONFLICT (site, key)";

    private volatile bool _prepared;

    public Task<StoredState?> ReadAsync(string key) =>
        RunAsync($"SELECT value, revision FROM cachegrid_state WHERE {Row}", key, [], async command =>
        {
            await using var rows = await command.ExecuteReaderAsync();
            return await rows.ReadAsync() ? new StoredState(rows.GetFieldValue<byte[]>(0), rows.GetInt64(1)) : null;
        });

    public Task<long> ReadRevisionAsync(string key) =>
        RunAsync($"SELECT revision FROM cachegrid_state WHERE {Row}", key, [], async command =>
            await command.ExecuteScalarAsync() as long? ?? 0);

    public Task<bool> TryWriteAsync(string key, byte[] value, long expectedRevision) => expectedRevision == 0
        ? ChangeAsync($"{Insert} DO NOTHING", key, ("value", value))
        : ChangeAsync(
            $"UPDATE cachegrid_state SET value = @value, revision = revision + 1 WHERE {Row} AND revision = @revision",
            key,
            ("value", value),
            ("revision", expectedRevision));

    public Task WriteAsync(string key, byte[] value) =>
        ChangeAsync($"{Insert} DO UPDATE SET value = excluded.value, revision = cachegrid_state.revision + 1", key, ("value", value));

    public Task DeleteAsync(string key) => ChangeAsync($"DELETE FROM cachegrid_state WHERE {Row}", key);

    protected abstract Task<DbConnection> OpenAsync();

    /// <summary>Creates the table if need be, safely beside other callers, and returns the stored schema's version.</summary>
    protected abstract Task<long> PrepareAsync(DbConnection connection);

    protected static async Task<object?> ExecuteAsync(DbConnection connection, string sql)
    {
        await using var command = connection.CreateCommand();
        command.CommandText = sql;
        return await command.ExecuteScalarAsync();
    }

    private Task<bool> ChangeAsync(string sql, string key, params (string Name, object Value)[] arguments) =>
        RunAsync(sql, key, arguments, async command => await command.ExecuteNonQueryAsync() == 1);

    // SQLite's asynchronous calls block, so they must leave the caller's scheduler, which may be a grain's.
    private Task<T> RunAsync<T>(
        string sql, string key, (string Name, object Value)[] arguments, Func<DbCommand, Task<T>> run) => Task.Run(async () =>
    {
        try
        {
            await using var connection = await OpenAsync();
            await EnsurePreparedAsync(connection);
            await using var command = connection.CreateCommand();
            command.CommandText = sql;
            foreach (var (name, value) in arguments.Append(("site", site)).Append(("key", key)))
            {
                var parameter = command.CreateParameter();
                parameter.ParameterName = name;
                parameter.Value = value;
                command.Parameters.Add(parameter);
            }

            return await run(command);
        }
        catch (Exception failure) when (failure is DbException or TimeoutException or IOException or System.Net.Sockets.SocketException)
        {
            var message = $"The site's settings in {place} cannot be read or written: {failure.Message}";
            throw new StateUnavailableException(message, failure) { IsLost = failure is DbException { SqlState: UndefinedTable } };
        }
    });

    private async Task EnsurePreparedAsync(DbConnection connection)
    {
        if (!_prepared && await PrepareAsync(connection) is var version and > SchemaVersion)
        {
            throw new InvalidDataException(
                $"The site's settings in {place} have schema version {version}, and this CacheGrid reads up to {SchemaVersion}. "
                + "Run the newer release.");
        }

        _prepared = true;
    }
}
