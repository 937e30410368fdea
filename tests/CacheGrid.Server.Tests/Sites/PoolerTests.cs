using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Sites;

public sealed class PoolerTests
{
    [Fact]
    public async Task Behind_PgBouncer_a_node_waits_for_a_database_that_is_down_but_not_for_one_that_refuses_it()
    {
        await using var database = await PostgresProcess.StartAsync();
        await database.StopAsync();
        var address = FreePort.NextEndPoint();
        using var folder = new TempFolder();
        using var bouncer = StartBouncer(folder, address, database.EndPoint);
        try
        {
            await Eventually.TrueAsync(() => Listens(address));
            await using var node = NodeProcess.Launch("--membership", PostgresProcess.ConnectionStringFor("postgres", address));
            await using var stray = NodeProcess.Launch("--membership", PostgresProcess.ConnectionStringFor("another", address));

            await Eventually.TrueAsync(() => node.HasExited || node.Output.Contains("08P01"));
            Assert.Equal(1, await stray.WaitForExitAsync());
            Assert.Contains("refused this node: 08P01", stray.Output, StringComparison.Ordinal);
            await database.RestartAsync();
            await node.WaitUntilReadyAsync();

            Assert.Contains("Waiting for the database", node.Output, StringComparison.Ordinal);
            Assert.DoesNotContain("libgssapi", await File.ReadAllTextAsync($"/proc/{node.Id}/maps"), StringComparison.Ordinal);
        }
        finally
        {
            bouncer.Kill();
        }
    }

    private static Process StartBouncer(TempFolder folder, IPEndPoint address, IPEndPoint database)
    {
        File.WriteAllText(folder["pgbouncer.ini"], $"""
            [databases]
            postgres = host={database.Address} port={database.Port} user=cachegrid
            [pgbouncer]
            listen_addr = {address.Address}
            listen_port = {address.Port}
            unix_socket_dir =
            auth_type = any
            client_login_timeout = 1
            server_login_retry = 1
            {(Environment.IsPrivilegedProcess ? "user = nobody" : "")}
            """);
        var program = File.Exists("/usr/sbin/pgbouncer") ? "/usr/sbin/pgbouncer" : "pgbouncer";
        return Process.Start(Cli.StartInfo(program, ["--quiet", folder["pgbouncer.ini"]]))!;
    }

    private static bool Listens(IPEndPoint address)
    {
        using var probe = new Socket(SocketType.Stream, ProtocolType.Tcp);
        return Record.Exception(() => probe.Connect(address)) is null;
    }
}
