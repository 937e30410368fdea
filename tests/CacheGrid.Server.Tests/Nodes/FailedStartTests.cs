using System.Net;
using System.Net.Sockets;
using CacheGrid.Node.Settings;
using CacheGrid.Silo.Serve;
using CacheGrid.Silo.Settings;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Nodes;

public sealed class FailedStartTests
{
    [Fact]
    public async Task A_start_that_fails_after_the_snapshot_was_restored_writes_it_again()
    {
        using var folder = new TempFolder();
        await using var node = await GridNode.StartAsync("local", ["--data", folder.Path]);
        await node.PutAsync("kept", "1");
        await node.Process.StopAsync();

        // The program tries its ports before it starts, so only a host in this process can be made to fail later.
        using var taken = new TcpListener(IPAddress.Loopback, 0);
        taken.Start();
        var settings = new NodeSettings
        {
            DataFolder = folder.Path,
            Resp = (IPEndPoint)taken.LocalEndpoint,
            Http = FreePort.NextEndPoint(),
            Gateway = FreePort.NextEndPoint(),
            Silo = FreePort.NextEndPoint(),
        };
        await using (var host = NodeHost.Build(settings, new SettingsSource(() => ServeSettings.For(null) with { Node = settings })))
        {
            await Assert.ThrowsAsync<IOException>(() => host.RunAsync(TextWriter.Null));
        }

        await node.Process.RestartAsync();
        Assert.Equal("1", (await node.GetAsync("kept")).Value);
    }
}
