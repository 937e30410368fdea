using CacheGrid.Platform;
using CacheGrid.Site.Database;
using CacheGrid.Testing;
using CacheGrid.Testing.Sites;
using Microsoft.Extensions.Logging.Abstractions;
using Npgsql;
using static CacheGrid.Server.Tests.Sites.SiteCalls;

namespace CacheGrid.Server.Tests.Sites;

public sealed class Database : IAsyncLifetime
{
    internal PostgresProcess Postgres { get; private set; } = null!;

    public async Task InitializeAsync() => Postgres = await PostgresProcess.StartAsync();

    public async Task DisposeAsync() => await Postgres.DisposeAsync();
}

public sealed class RecoveryTests(Database database) : IClassFixture<Database>
{
    [Fact]
    public async Task New_nodes_take_over_a_site_whose_nodes_are_all_dead_or_suspended_and_the_suspended_one_serves_nothing_old()
    {
        var names = Numbered("n", 100);
        await using var site = new TestSite(await database.Postgres.CreateDatabaseAsync(), faulty: true, "--memory", "16MB");
        await site.StartAsync("a", "b");
        await site["a"].PutAsync(names, "old");
        using var client = new RespClient(site["a"].Resp);
        client.Call("PING");

        site["a"].Freeze();
        site["b"].Kill();
        await site.StartAsync("b");
        await site["b"].PutAsync(names, "new");

        // It wakes with nobody to ask.
        site.Network!.Isolate("a", fromDatabase: true, silent: false);
        client.Queue(["MGET", .. names]);
        client.Flush();
        site["a"].Resume();
        Assert.All(client.Read().Items!, value => Assert.True(value.IsNil));
        Assert.True(client.Call("SET", "n1", "lost").IsError);

        site.Network.Heal();
        await site.WaitUntilWholeAsync();
        await site["a"].HoldsAsync(names, "new");
    }

    [Fact]
    public async Task Nodes_that_start_together_create_the_schema_once()
    {
        var connection = await database.Postgres.CreateDatabaseAsync();

        await Task.WhenAll(Enumerable.Range(0, 8).Select(_ => Task.Run(() => PrepareAsync(connection))));
        Assert.Equal(1L, await PostgresProcess.QueryAsync(connection, "SELECT count(*) FROM cachegrid_membership_schema"));
    }

    [Fact]
    public async Task Of_several_hosts_only_one_that_takes_writes_is_used()
    {
        var endPoint = database.Postgres.EndPoint;
        var hosts = $"Host={endPoint},{endPoint};Username=cachegrid;Database=postgres;Target Session Attributes=any";
        var readOnlyHosts = $"{hosts};Options=-c default_transaction_read_only=on";
        using var primary = new PostgresPool(hosts, timeoutSeconds: 30, size: 1, TimeProvider.System);
        using var readOnly = new PostgresPool(readOnlyHosts, timeoutSeconds: 30, size: 1, TimeProvider.System);

        await using var connection = await primary.OpenAsync(default);
        Assert.True(readOnly.IsOutage(await Assert.ThrowsAsync<NpgsqlException>(() => readOnly.OpenAsync(default))));
    }

    [Theory]
    [InlineData("CREATE TABLE cachegrid_membership_schema AS SELECT 99 AS version", "", "newer release")]
    [InlineData("CREATE TABLE OrleansQuery ()", "", "another Orleans application")]
    [InlineData("SELECT 1", ";Database=absent", "\"absent\" does not exist")]
    [InlineData("SELECT 1", ";Username=nobody", "\"nobody\" does not exist")]
    [InlineData("SELECT 1", ";Hots=db;Password=secret", "Check 'hots'")]
    [InlineData("SELECT 1", ";Host=;Password=secret", "names no Host")]
    public async Task A_database_that_waiting_cannot_mend_is_refused_with_the_reason(string sql, string change, string reason)
    {
        var connection = await database.Postgres.CreateDatabaseAsync();
        await PostgresProcess.QueryAsync(connection, sql);

        var refusal = await Assert.ThrowsAsync<SettingsException>(() => PrepareAsync(connection + change));
        Assert.Contains(reason, refusal.Message);
        Assert.DoesNotContain("secret", refusal.Message);
    }

    [Theory]
    [InlineData("postgres://user:secret@db/cachegrid")]
    [InlineData("postgres://user:secret@db/cachegrid?sslmode=require")]
    public void A_url_is_refused_without_being_repeated(string url) =>
        Assert.DoesNotContain("secret", Assert.Throws<SettingsException>(() => MembershipDatabase.Parse(url)).Message);

    private static async Task PrepareAsync(string connection)
    {
        await using var source =
            new MembershipDatabase(MembershipDatabase.Parse(connection), TimeProvider.System, NullLogger<MembershipDatabase>.Instance);
        await source.PrepareAsync(silo: null, default);
    }
}
