using System.Security.Cryptography;
using CacheGrid.Testing;
using StackExchange.Redis;

namespace CacheGrid.Server.Tests.Resp;

public sealed class TlsTests
{
    [Fact]
    public async Task With_a_certificate_real_clients_connect_over_TLS_and_plain_ones_get_nothing()
    {
        using var authority = new TestAuthority();
        await using var node = await NodeProcess.StartAsync(authority.ServeArguments);
        var value = RandomNumberGenerator.GetBytes(3 << 20);

        string[] set = ["-p", $"{node.Resp.Port}", "--tls", "--cacert", authority.CaFile, "-x", "SET", "a"];
        var stored = await Cli.RunAsync(Cli.StartInfo("redis-cli", set), value);
        using var plain = new RespClient(node.Resp);
        var options = ConfigurationOptions.Parse($"{node.Resp},ssl=true,connectTimeout=60000,asyncTimeout=60000");
        options.SslClientAuthenticationOptions = _ => authority.ClientOptions();
        await using var connection = await ConnectionMultiplexer.ConnectAsync(options);

        Assert.Equal("OK\n", stored.Output);
        Assert.ThrowsAny<IOException>(() => plain.Call("DEL", "a"));
        Assert.Equal(value, (byte[]?)await connection.GetDatabase().StringGetAsync("a"));
        Assert.Equal(0, await node.StopAsync());
    }
}
