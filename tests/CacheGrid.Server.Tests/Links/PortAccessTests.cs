using System.Net.Security;
using System.Net.Sockets;
using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Connections;
using CacheGrid.Contracts.Links;
using CacheGrid.Server.Tests.Access;
using CacheGrid.Server.Tests.Http;
using CacheGrid.Testing;
using static CacheGrid.Server.Tests.Links.GatewayClientTests;

namespace CacheGrid.Server.Tests.Links;

public sealed class PortAccessTests(SecuredNode secured) : IClassFixture<SecuredNode>
{
    private string Gateway => $"{secured.Node.Gateway},tlsCa={secured.Authority.CaFile}";

    [Fact]
    public async Task The_gateway_says_why_it_refuses()
    {
        var monitor = await SecuredNode.IssueAsync(secured.Client, """ "role": "monitor" """);

        await AssertRefusedAsync($"{secured.Node.Gateway}", GatewayFailure.Tls, "Add tls=true");
        await AssertRefusedAsync($"{secured.Node.Gateway},tls=true", GatewayFailure.Tls, "tlsCa=FILE");
        await AssertRefusedAsync($"{Gateway},tlsName=another.example", GatewayFailure.Tls, "NameMismatch");
        await AssertRefusedAsync(Gateway, GatewayFailure.Unauthorized, "needs a token");
        await AssertRefusedAsync($"{Gateway},token=mistyped", GatewayFailure.Unauthorized, "token is wrong");
        await AssertRefusedAsync($"{Gateway},token={monitor.Secret}", GatewayFailure.Unauthorized, "status and metrics only");
        Assert.DoesNotContain("mistyped", secured.Node.Output, StringComparison.Ordinal);
    }

    [Fact]
    public async Task An_app_token_has_its_apps_only_and_ends_when_it_is_revoked()
    {
        var token = await SecuredNode.IssueAsync(secured.Client, """ "apps": { "shop": "write", "news": "read" } """);
        await using var client = Start($"{Gateway},token={token.Secret}");
        var session = await SessionOf(client);

        Operation[] batch = [Put("shop/a"), Get("shop/a"), Get("news/none"), Put("news/a"), Get("shop/cards/a"), Get("other")];
        var outcomes = await session.Router.ExecuteAsync(batch);

        Assert.Equal(["Ok", "Ok", "Miss", "Forbidden", "Forbidden", "Forbidden"], outcomes.Select(outcome => outcome.Status.ToString()));
        Assert.Equal(3 << 20, outcomes[1].Value!.Length);
        Assert.Equal(OutcomeStatus.Forbidden, (await session.Router.DeletePrefixAsync([.. "shop/"u8])).Status);
        Assert.Equal(OutcomeStatus.Ok, (await session.Router.DeletePrefixAsync([.. "shop/a"u8])).Status);

        await secured.Client.CallAsync("DELETE", $"/v1/tokens/{token.Id}", SecuredNode.Admin);
        await Eventually.TrueAsync(() => session.Closed.IsCompleted && client.Failure?.Failure == GatewayFailure.Unauthorized);
    }

    [Fact]
    public async Task Only_an_administrator_reaches_other_grains()
    {
        var app = await SecuredNode.IssueAsync(secured.Client, """ "apps": { "shop": "write" } """);
        var link = await SecuredNode.IssueAsync(secured.Client, """ "role": "link" """);
        static Task Manage(GatewaySession session) => session.Grains.GetGrain<IManagementGrain>(0).GetHosts();

        await AssertClosedByAsync(app.Secret, Manage);
        await AssertClosedByAsync(link.Secret, Manage);
        await AssertClosedByAsync(app.Secret, session => session.Grains.GetGrain<IRouterGrain>(0).ExecuteAsync([Put("news/planted")]));
        await AssertClosedByAsync(app.Secret, session => session.GetGrain<ILinkGrain>().FetchAsync(0, new Fetch([])));

        await using var admin = Start($"{Gateway},token={SecuredNode.AdminToken}");
        await Manage(await SessionOf(admin));
        Assert.Equal(OutcomeStatus.Miss, (await admin.Session!.Router.ExecuteAsync([Get("news/planted")]))[0].Status);
    }

    [Fact]
    public async Task A_link_works_with_a_token_of_its_own_and_nothing_crosses_in_the_clear()
    {
        var token = await SecuredNode.IssueAsync(secured.Client, """ "role": "link" """);
        await using var relay = new FaultRelay(secured.Node.Gateway) { Recording = true };
        var link = $"local={relay},token={token.Secret},tlsCa={secured.Authority.CaFile}";
        await using var edge = await GridNode.StartAsync("edge", ["--link", link]);
        await secured.Client.PutTextAsync("/v1/content/news/linked", "confidential", SecuredNode.Admin);

        await edge.CopyAsync("news/linked", "confidential");
        await secured.Client.CallAsync("DELETE", "/v1/content/news/linked", SecuredNode.Admin);
        await edge.WaitUntilGoneAsync("news/linked");

        var wire = Encoding.Latin1.GetString([.. relay.Recorded(toTarget: true), .. relay.Recorded(toTarget: false)]);
        var seen = wire + edge.Process.Output + await edge.StatusAsync();
        Assert.All([token.Secret, "confidential", "news/linked"], secret => Assert.DoesNotContain(secret, seen, StringComparison.Ordinal));
    }

    [Fact]
    public async Task The_silo_port_refuses_a_node_that_does_not_know_the_admin_token()
    {
        using var socket = new TcpClient();
        await socket.ConnectAsync(secured.Node.Silo);
        await using var stream = new SslStream(socket.GetStream());
        var tls = secured.Authority.ClientOptions();
        tls.TargetHost = "127.0.0.1";
        await stream.AuthenticateAsClientAsync(tls);

        await new Handshake { Port = Handshake.SiloPort, Challenge = new byte[32] }.WriteAsync(stream, default);
        var challenge = await Handshake.ReadAsync(stream, default);
        await new Handshake { Proof = new byte[32] }.WriteAsync(stream, default);
        var answer = await Handshake.ReadAsync(stream, default);

        Assert.Null(challenge.Proof ?? answer.Proof);
        var refusal = Assert.Throws<GatewayException>(() => answer.EnsureAccepted("It"));
        Assert.Contains("same adminToken", refusal.Message, StringComparison.Ordinal);
    }

    private static Operation Get(string name) => new() { Name = Encoding.UTF8.GetBytes(name) };

    private static Operation Put(string name) =>
        Get(name) with { Kind = OperationKind.Put, Value = new byte[name == "shop/a" ? 3 << 20 : 1] };

    private async Task AssertClosedByAsync(string token, Func<GatewaySession, Task> call)
    {
        var warnings = CountWarnings();
        await using var client = Start($"{Gateway},token={token}");
        var session = await SessionOf(client);

        await Assert.ThrowsAnyAsync<Exception>(() => call(session));

        await Eventually.TrueAsync(() => session.Closed.IsCompleted && CountWarnings() > warnings);

        int CountWarnings() => secured.Node.Output.AsSpan().Count("that is not open to it");
    }
}
