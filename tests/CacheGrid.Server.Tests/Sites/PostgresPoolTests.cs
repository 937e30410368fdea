using System.Net.Sockets;
using CacheGrid.Site.Database;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Sites;

public sealed class PostgresPoolTests
{
    [Fact]
    public async Task A_server_that_falls_silent_in_the_tls_handshake_is_given_up()
    {
        var address = FreePort.NextEndPoint();
        using var listener = new TcpListener(address);
        listener.Start();
        var connection = $"{PostgresProcess.ConnectionStringFor("any", address)};SSL Mode=Require;GSS Encryption Mode=Disable";
        using var pool = new PostgresPool(connection, timeoutSeconds: 1, size: 1, TimeProvider.System);

        var opening = pool.OpenAsync(default);
        using var server = await listener.AcceptSocketAsync();
        await server.ReceiveAsync(new byte[8]);
        await server.SendAsync("S"u8.ToArray());

        await Eventually.TrueAsync(() => opening.IsCompleted);
        Assert.True(pool.IsOutage(await Record.ExceptionAsync(() => opening)));
    }

    [Theory]
    [InlineData("", "Disable")]
    [InlineData(";gss encryption mode=prefer", "Prefer")]
    [InlineData(";GssEncryptionMode=Require", "Require")]
    public void Kerberos_is_tried_only_if_it_is_asked_for(string option, string mode)
    {
        using var pool = new PostgresPool($"Host=127.0.0.1{option}", timeoutSeconds: 1, size: 1, TimeProvider.System);

        Assert.Contains($"GSS Encryption Mode={mode}", pool.ConnectionString, StringComparison.Ordinal);
    }

    [Fact]
    public async Task Several_hosts_that_are_all_down_are_an_outage()
    {
        using var pool = new PostgresPool($"Host={FreePort.NextEndPoint()},{FreePort.NextEndPoint()};Username=cachegrid", timeoutSeconds: 5,
            size: 1, TimeProvider.System);

        // The second attempt fails differently, because Npgsql remembers that they are down.
        Assert.True(pool.IsOutage(await Record.ExceptionAsync(() => pool.OpenAsync(default))));
        Assert.True(pool.IsOutage(await Record.ExceptionAsync(() => pool.OpenAsync(default))));
    }
}
