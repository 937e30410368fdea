using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Sites;

public sealed class MembershipSampleTests
{
    [Fact]
    public async Task A_node_joins_through_a_membership_schema_of_version_1()
    {
        await using var database = await PostgresProcess.StartAsync();
        await PostgresProcess.QueryAsync(
            database.ConnectionString,
            File.ReadAllText(Path.Combine(AppContext.BaseDirectory, "Samples", "membership-v1.sql")));

        await using var node = await NodeProcess.StartAsync("--site", "shop", "--membership", database.ConnectionString);

        Assert.True((await node.Client.PutAsync("v1/content/a", new StringContent("1"))).IsSuccessStatusCode);
        Assert.Equal(
            true,
            await PostgresProcess.QueryAsync(database.ConnectionString, "SELECT version > 4 FROM cachegrid_site WHERE site = 'shop'"));
    }
}
