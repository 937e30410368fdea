using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Release;

/// <summary>A hub and an edge that dials it, one of each release. Each replicates an app to the other, and the hub coordinates.</summary>
internal sealed class MixedGrid : IAsyncDisposable
{
    private const string AdminToken = "the-admin-secret";

    private readonly TestAuthority _authority = new();

    public GridNode Hub { get; private set; } = null!;

    public GridNode Edge { get; private set; } = null!;

    /// <param name="hubIsReleased">Otherwise the edge is.</param>
    /// <param name="secured">With an admin token, a link token and TLS.</param>
    public async Task StartAsync(bool hubIsReleased, bool secured)
    {
        var released = await ReleasedBuild.ProgramAsync();
        var (hubProgram, edgeProgram) = hubIsReleased ? (released, Cli.Program) : (Cli.Program, released);
        Hub = await StartSiteAsync(hubProgram, "hub", "edge", secured, []);

        var options = secured ? $",tls=true,token={await Hub.IssueAsync(new { name = "edge", role = "link" })}" : "";
        string[] arguments = [.. Hub.LinkThrough(Hub.Process.Gateway, options), "--coordinator", "hub"];
        Edge = await StartSiteAsync(edgeProgram, "edge", "hub", secured, arguments);
        await Edge.WaitForLinkAsync("hub");
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var node in new[] { Edge, Hub }.Where(node => node is not null))
        {
            await node.DisposeAsync();
        }

        _authority.Dispose();
    }

    private async Task<GridNode> StartSiteAsync(string program, string site, string other, bool secured, string[] arguments)
    {
        var variables = NodeCalls.Variables($$"""
            {{NodeCalls.TrainedApp}},
            "copied": { "prefix": "copied/", "replicateTo": ["{{other}}"] }
            """);
        if (!secured)
        {
            return await NodeCalls.StartAsync(program, site, variables, arguments);
        }

        variables["CACHEGRID_ADMIN_TOKEN"] = AdminToken;
        var node = await NodeCalls.StartAsync(program, site, variables, [.. arguments, .. _authority.ServeArguments]);
        node.Process.SignIn(_authority, AdminToken);
        return node;
    }
}
