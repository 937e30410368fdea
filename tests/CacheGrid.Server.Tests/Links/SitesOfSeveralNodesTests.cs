using System.Text;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Links;

public sealed class SitesOfSeveralNodesTests : IAsyncLifetime
{
    private static readonly string[] Names = [.. Enumerable.Range(0, 12).Select(number => $"shop/{number}")];

    private readonly List<IAsyncDisposable> _parts = [];

    public Task InitializeAsync() => Task.CompletedTask;

    public Task DisposeAsync() => Task.WhenAll(_parts.Select(part => part.DisposeAsync().AsTask()));

    [Fact]
    public async Task Writes_cross_between_any_two_nodes_and_a_killed_nodes_unsent_writes_bring_back_nothing_old()
    {
        var postgres = Keep(await PostgresProcess.StartAsync());
        FaultRelay[] relays = [Keep(new FaultRelay(FreePort.NextEndPoint())), Keep(new FaultRelay(FreePort.NextEndPoint()))];
        const string Apps = """{ "pushed": { "prefix": "pushed/", "replicateTo": ["edge"] } }""";
        var nodes = await Task.WhenAll(
        [
            .. relays.Select(relay =>
                StartAsync("hub", ["--membership", postgres.ConnectionString, "--gateway", relay.Target.ToString()], Apps)),
            .. relays.Select(_ =>
                StartAsync("edge", ["--membership", postgres.ConnectionString, "--link", $"hub={relays[0]},{relays[1]}"], null)),
        ]);
        var (hub, edge) = (nodes[..2], nodes[2..]);
        foreach (var node in nodes)
        {
            await Eventually.TrueAsync(async () =>
                (await node.StatusAsync())["nodes"]!.AsArray().Count(one => (string)one!["state"]! == "active") == 2);
        }

        foreach (var (number, name) in Names.Index())
        {
            var (writer, reader, other) = (hub[number % 2], edge[number / 2 % 2], edge[number / 4 % 2]);
            await writer.PutAsync(name, "first");
            await reader.CopyAsync(name, "first");
            await writer.PutAsync(name, "second");
            await other.CopyAsync(name, "second");
            await reader.DeleteAsync(name);
            Assert.Null((await other.GetAsync(name)).Value);
            await writer.WaitUntilGoneAsync(name);
            await writer.PutAsync("pushed/" + name, "value");
        }

        await Eventually.TrueAsync(() => Names.All(name => edge[0].Holds("pushed/" + name)));
        await edge[1].DeletePrefixAsync("pushed/");
        await Eventually.TrueAsync(() => !Names.Any(name => hub[0].Holds("pushed/" + name)));

        foreach (var name in Names)
        {
            await hub[0].PutAsync(name, "old");
            await edge[0].CopyAsync(name, "old");
        }

        Array.ForEach(relays, relay => relay.Cut());
        foreach (var name in Names)
        {
            await edge[1].DeleteAsync(name);
        }

        edge[1].Process.Kill();
        Array.ForEach(relays, relay => relay.Restore());

        // The old names are asked for all the while, until the edge uses its link again.
        await Eventually.TrueAsync(async () =>
            (await Task.WhenAll(Names.Select(edge[0].GetAsync))).Any(answer => answer.Value is not null) || await CopiesAgainAsync());
        Assert.All(await Task.WhenAll(Names.Select(edge[0].GetAsync)), answer => Assert.Null(answer.Value));
        await Eventually.TrueAsync(() => !Names.Any(hub[0].Holds));

        async Task<bool> CopiesAgainAsync()
        {
            await hub[1].PutAsync("shop/new", "value");
            return (await edge[0].GetAsync("shop/new")).Value == "value";
        }
    }

    [Fact]
    public async Task Nodes_join_over_tls_with_the_admin_token_and_never_send_it()
    {
        const string Token = "a-long-admin-secret";
        using var authority = new TestAuthority();
        var postgres = Keep(await PostgresProcess.StartAsync());
        var environment = new Dictionary<string, string> { ["CACHEGRID_ADMIN_TOKEN"] = Token };
        FaultRelay[] relays = [Keep(new FaultRelay(FreePort.NextEndPoint()) { Recording = true }),
            Keep(new FaultRelay(FreePort.NextEndPoint()) { Recording = true })];
        var nodes = await Task.WhenAll(relays.Select(async relay => Keep(await NodeProcess.StartAsync(
            environment, ["--membership", postgres.ConnectionString, "--silo", relay.Target.ToString(), "--advertise", relay.ToString(),
                .. authority.ServeArguments]))));
        using var client = new HttpClient(new SocketsHttpHandler { UseProxy = false, SslOptions = authority.ClientOptions() });
        client.DefaultRequestHeaders.Authorization = new("Bearer", Token);

        foreach (var name in Names)
        {
            await Eventually.TrueAsync(async () =>
                (await client.PutAsync($"{nodes[0].Url}v1/content/{name}", new StringContent("confidential"))).IsSuccessStatusCode
                && await client.GetStringAsync($"{nodes[1].Url}v1/content/{name}") == "confidential");
        }

        var seen = Encoding.Latin1.GetString(
            [.. relays.SelectMany(relay => relay.Recorded(toTarget: true).Concat(relay.Recorded(toTarget: false)))]);
        Assert.NotEmpty(seen);
        Assert.All([Token, "confidential"], secret => Assert.DoesNotContain(secret, seen, StringComparison.Ordinal));
    }

    private T Keep<T>(T part)
        where T : IAsyncDisposable
    {
        lock (_parts)
        {
            _parts.Add(part);
        }

        return part;
    }

    private async Task<GridNode> StartAsync(string site, string[] arguments, string? apps) =>
        Keep(await GridNode.StartAsync(site, arguments, apps));
}
