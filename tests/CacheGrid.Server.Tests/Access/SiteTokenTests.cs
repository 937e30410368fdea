using System.Net;
using CacheGrid.Server.Tests.Http;
using CacheGrid.Testing;
using static CacheGrid.Server.Tests.Access.SecuredNode;

namespace CacheGrid.Server.Tests.Access;

public sealed class SiteTokenTests
{
    [Fact]
    public async Task A_token_serves_every_name_through_every_node_until_it_is_revoked_even_with_the_database_down()
    {
        await using var database = await PostgresProcess.StartAsync();
        await using var first = await NodeProcess.StartAsync(Variables, "--node", "first", "--membership", database.ConnectionString);
        await using var second = await NodeProcess.StartAsync(Variables, "--node", "second", "--membership", database.ConnectionString);
        var kept = await IssueAsync(first.Client, """ "apps": { "shop": "write" } """);
        var revoked = await IssueAsync(first.Client, """ "role": "monitor" """);
        Assert.Equal(200, (await second.Client.CallAsync("GET", "/v1/status", revoked.Header)).Status);

        await first.Client.CallAsync("DELETE", $"/v1/tokens/{revoked.Id}", Admin);
        await Eventually.TrueAsync(async () => (await second.Client.CallAsync("GET", "/v1/status", revoked.Header)).Status == 401);

        // Whichever node owns the name, the other has to forward its puts and gets.
        foreach (var (writer, length) in new[] { (first, 10), (second, 10_000), (first, 1_000_000), (second, 1_000_001) })
        {
            var value = Api.RandomBytes(length);
            await Eventually.TrueAsync(async () =>
                (await writer.Client.CallAsync("PUT", "/v1/content/shop/a", value, kept.Header)).Status == 204
                && await HasAsync(first, value)
                && await HasAsync(second, value));
        }

        await database.StopAsync();

        Assert.Equal(200, (await second.Client.CallAsync("GET", "/openapi/v1.json", kept.Header)).Status);
        Assert.Equal(401, (await second.Client.CallAsync("GET", "/openapi/v1.json", revoked.Header)).Status);
        var late = await RequestTokenAsync(second.Client, """{ "name": "late", "role": "link" }""");
        late.AssertProblem(HttpStatusCode.ServiceUnavailable, "PostgreSQL");

        async Task<bool> HasAsync(NodeProcess node, byte[] value)
        {
            var tail = await node.Client.CallAsync("GET", "/v1/content/shop/a", kept.Header, "Range: bytes=3-");
            return tail.Body.AsSpan().SequenceEqual(value.AsSpan(3));
        }
    }
}
