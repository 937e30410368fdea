using CacheGrid.Platform;
using Npgsql;

namespace CacheGrid.Site.Database;

/// <summary>
/// The tables behind Orleans' ADO.NET clustering, which ships no SQL and runs whatever it finds in <c>OrleansQuery</c>.
/// It names the parameters and result columns. Each change of a silo's row is one statement that also raises its
/// site's version, and does neither unless that is the version expected.
/// </summary>
internal static class MembershipSchema
{
    /// <summary>"CGSILOS" in ASCII: the advisory lock that nodes starting together take turns on.</summary>
    private const long SchemaLock = 0x43_47_53_49_4C_4F_53;

    private const string ThisSilo = "s.address = @Address AND s.port = @Port AND s.generation = @Generation";
    private const string HasThisSilo = $"EXISTS (SELECT FROM cachegrid_silo s WHERE s.site = @DeploymentId AND {ThisSilo})";
    private const string RaiseVersion = "UPDATE cachegrid_site SET version = version + 1 WHERE site = @DeploymentId AND version = @Version";

    private const string Read = """
        SELECT v.version, s.address, s.port, s.generation, s.name AS siloname, s.host AS hostname, s.status, s.gateway_port AS proxyport,
            s.votes AS suspecttimes, s.started_at AS starttime, s.alive_at AS iamalivetime
        FROM cachegrid_site v LEFT JOIN cachegrid_silo s ON s.site = v.site
        """;

    /// <summary>The step at index N takes the schema from version N to N + 1. Released steps never change.</summary>
    private static readonly string[] Migrations =
    [
        $"""
        CREATE TABLE cachegrid_site (site text PRIMARY KEY, version integer NOT NULL DEFAULT 0);
        CREATE TABLE cachegrid_silo (
            site text NOT NULL REFERENCES cachegrid_site ON DELETE CASCADE,
            address text NOT NULL, port integer NOT NULL, generation integer NOT NULL,
            name text NOT NULL, host text NOT NULL, gateway_port integer NOT NULL, status integer NOT NULL, votes text,
            started_at timestamptz NOT NULL, alive_at timestamptz NOT NULL,
            PRIMARY KEY (site, address, port, generation));
        CREATE TABLE OrleansQuery (QueryKey text PRIMARY KEY, QueryText text NOT NULL);
        INSERT INTO OrleansQuery VALUES
            ('MembershipReadAllKey', '{Read} WHERE v.site = @DeploymentId'),
            ('MembershipReadRowKey', '{Read} AND {ThisSilo} WHERE v.site = @DeploymentId'),
            ('GatewaysQueryKey', 'SELECT address, gateway_port AS proxyport, generation FROM cachegrid_silo
                WHERE site = @DeploymentId AND status = @Status AND gateway_port > 0'),
            ('InsertMembershipVersionKey', 'WITH added AS (INSERT INTO cachegrid_site (site) VALUES (@DeploymentId)
                    ON CONFLICT DO NOTHING RETURNING 1)
                SELECT EXISTS (SELECT FROM added)'),
            ('InsertMembershipKey', 'WITH raised AS ({RaiseVersion} AND NOT {HasThisSilo} RETURNING site),
                added AS (INSERT INTO cachegrid_silo
                        (site, address, port, generation, name, host, gateway_port, status, started_at, alive_at)
                    SELECT site, @Address, @Port, @Generation, @SiloName, @HostName, @ProxyPort, @Status, @StartTime, @IAmAliveTime
                    FROM raised)
                SELECT EXISTS (SELECT FROM raised)'),
            ('UpdateMembershipKey', 'WITH raised AS ({RaiseVersion} AND {HasThisSilo} RETURNING site),
                changed AS (UPDATE cachegrid_silo s
                    SET status = @Status, votes = @SuspectTimes, alive_at = greatest(s.alive_at, @IAmAliveTime)
                    FROM raised WHERE s.site = raised.site AND {ThisSilo})
                SELECT EXISTS (SELECT FROM raised)'),
            ('UpdateIAmAlivetimeKey', 'UPDATE cachegrid_silo s SET alive_at = greatest(s.alive_at, @IAmAliveTime)
                WHERE s.site = @DeploymentId AND {ThisSilo}'),
            ('CleanupDefunctSiloEntriesKey', 'DELETE FROM cachegrid_silo
                WHERE site = @DeploymentId AND status = {(int)SiloStatus.Dead} AND alive_at < @IAmAliveTime'),
            ('DeleteMembershipTableEntriesKey', 'DELETE FROM cachegrid_site WHERE site = @DeploymentId');
        """,
    ];

    /// <summary>Brings the schema up to this release's version, in one transaction.</summary>
    /// <exception cref="SettingsException">The database holds a newer schema, or another application's.</exception>
    public static async Task MigrateAsync(NpgsqlConnection connection, CancellationToken cancellation)
    {
        await using var transaction = await connection.BeginTransactionAsync(cancellation);
        await RunAsync($"""
            {PostgresPool.TakeTurn(SchemaLock)}
            CREATE TABLE IF NOT EXISTS cachegrid_membership_schema (version integer PRIMARY KEY);
            """);
        var version = await RunAsync("SELECT max(version) FROM cachegrid_membership_schema") as int? ?? 0;
        if (version > Migrations.Length)
        {
            throw new SettingsException(
                $"The --membership database has schema version {version}, and this CacheGrid knows up to {Migrations.Length}. "
                + "Run the newer release.");
        }

        if (version == 0 && await RunAsync("SELECT to_regclass('orleansquery') IS NOT NULL") is true)
        {
            throw new SettingsException(
                "The --membership database holds another Orleans application's tables. "
                + "Give CacheGrid its own database, or its own schema with Search Path.");
        }

        for (; version < Migrations.Length; version++)
        {
            await RunAsync($"{Migrations[version]} INSERT INTO cachegrid_membership_schema VALUES ({version + 1});");
        }

        await transaction.CommitAsync(cancellation);

        async Task<object?> RunAsync(string sql)
        {
            await using var command = new NpgsqlCommand(sql, connection);
            return await command.ExecuteScalarAsync(cancellation);
        }
    }

    public static async Task<int> LastGenerationAsync(NpgsqlConnection connection, ILocalSiloDetails silo, CancellationToken cancellation)
    {
        const string Query = "SELECT max(generation) FROM cachegrid_silo WHERE site = $1 AND address = $2 AND port = $3";
        var address = silo.SiloAddress.Endpoint;
        await using var command = new NpgsqlCommand(Query, connection)
        {
            Parameters = { new() { Value = silo.ClusterId }, new() { Value = address.Address.ToString() }, new() { Value = address.Port } },
        };
        return await command.ExecuteScalarAsync(cancellation) as int? ?? 0;
    }
}
