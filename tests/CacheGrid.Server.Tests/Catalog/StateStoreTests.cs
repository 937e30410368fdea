using CacheGrid.Platform.State;
using CacheGrid.Site.Catalog;
using CacheGrid.Site.Database;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Catalog;

public sealed class StateStoreTests
{
    [Fact]
    public Task Memory_keeps_the_contract() => CheckContractAsync(new MemoryStateStore());

    [Fact]
    public async Task Sqlite_keeps_the_contract()
    {
        using var folder = new TempFolder();
        await CheckContractAsync(new SqliteStateStore(folder["state.db"]));
    }

    [Fact]
    public async Task Postgres_keeps_the_contract_and_keeps_sites_apart()
    {
        await using var database = await PostgresProcess.StartAsync();
        using var one = new PostgresStateStore(database.ConnectionString, "one", TimeProvider.System);
        using var two = new PostgresStateStore(database.ConnectionString, "two", TimeProvider.System);

        await Task.WhenAll(CheckContractAsync(one), CheckContractAsync(two));

        await PostgresProcess.QueryAsync(database.ConnectionString, "INSERT INTO cachegrid_state_schema VALUES (99)");
        using var older = new PostgresStateStore(database.ConnectionString, "one", TimeProvider.System);
        Assert.Contains("version 99", (await Assert.ThrowsAsync<InvalidDataException>(() => older.ReadAsync("key"))).Message);
    }

    [Fact]
    public async Task A_postgres_schema_of_version_1_opens()
    {
        await using var database = await PostgresProcess.StartAsync();
        await PostgresProcess.QueryAsync(
            database.ConnectionString,
            File.ReadAllText(Path.Combine(AppContext.BaseDirectory, "Samples", "state-v1.sql")));
        using var store = new PostgresStateStore(database.ConnectionString, "shop", TimeProvider.System);

        var stored = await store.ReadAsync("apps");

        Assert.Equal("sensors/", Assert.Single(AppList.Read(stored!.Value).Apps).Prefix);
        Assert.True(await store.TryWriteAsync("apps", [], 4));
    }

    private static async Task CheckContractAsync(IStateStore store)
    {
        var racers = await Task.WhenAll(Enumerable.Range(0, 4).Select(_ => store.TryWriteAsync("raced", [1], 0)));
        Assert.Single(racers, won => won);

        var random = new Random(5);
        var model = new Dictionary<string, StoredState>();
        for (var step = 0; step < 100; step++)
        {
            var key = $"key{random.Next(3)}";
            var value = random.GetItems<byte>([0, 1, 255], random.Next(4));
            var revision = model.GetValueOrDefault(key)?.Revision ?? 0;
            var guess = random.Next(2) == 0 ? revision : random.Next(3);
            switch (random.Next(5))
            {
                case 0:
                    await store.DeleteAsync(key);
                    model.Remove(key);
                    break;
                case 1:
                    await store.WriteAsync(key, value);
                    model[key] = new StoredState(value, revision + 1);
                    break;
                default:
                    Assert.Equal(guess == revision, await store.TryWriteAsync(key, value, guess));
                    if (guess == revision)
                    {
                        model[key] = new StoredState(value, revision + 1);
                    }

                    break;
            }

            Assert.Equal(model.GetValueOrDefault(key)?.Value, (await store.ReadAsync(key))?.Value);
            Assert.Equal(model.GetValueOrDefault(key)?.Revision ?? 0, await store.ReadRevisionAsync(key));
        }
    }
}
