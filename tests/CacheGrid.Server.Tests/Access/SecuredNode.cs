using System.Text;
using CacheGrid.Server.Tests.Http;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Access;

/// <summary>A node with an admin token and TLS, which logs all it can.</summary>
public sealed class SecuredNode : IAsyncLifetime
{
    internal const string AdminToken = "the-admin-secret";
    internal const string Admin = $"Authorization: Bearer {AdminToken}";

    internal static Dictionary<string, string> Variables => new()
    {
        ["CACHEGRID_ADMIN_TOKEN"] = AdminToken,
        ["CACHEGRID_APPS"] = """{ "shop": { "prefix": "shop/" }, "cards": { "prefix": "shop/cards/" }, "news": { "prefix": "news/" } }""",
    };

    internal TestAuthority Authority { get; } = new();

    internal TempFolder Data { get; } = new();

    internal NodeProcess Node { get; private set; } = null!;

    internal HttpClient Client { get; private set; } = null!;

    public async Task InitializeAsync()
    {
        Node = await NodeProcess.StartAsync(Variables, ["--data", Data.Path, "--log-level", "debug", .. Authority.ServeArguments]);
        var handler = new SocketsHttpHandler { UseProxy = false, SslOptions = Authority.ClientOptions() };
        Client = new HttpClient(handler) { BaseAddress = Node.Url };
    }

    public async Task DisposeAsync()
    {
        Client.Dispose();
        await Node.DisposeAsync();
        Authority.Dispose();
        Data.Dispose();
    }

    internal static Task<Answer> RequestTokenAsync(HttpClient client, string json) =>
        client.CallAsync("POST", "/v1/tokens", Encoding.UTF8.GetBytes(json), Admin, "Content-Type: application/json");

    /// <summary>The token's id, its secret, and the header that presents it.</summary>
    internal static async Task<(string Id, string Secret, string Header)> IssueAsync(HttpClient client, string grant)
    {
        var issued = await RequestTokenAsync(client, $$"""{ "name": "test", {{grant}} }""");
        Assert.Equal(201, issued.Status);
        return ((string)issued.Json["id"]!, (string)issued.Json["token"]!, $"Authorization: Bearer {issued.Json["token"]}");
    }
}
