using System.Net.Security;
using System.Net.Sockets;
using System.Text;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Machines;

/// <summary>A node as a service manager drives it.</summary>
public sealed class ServiceTests : IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task A_hang_up_rereads_the_settings_and_the_certificate_and_keeps_what_cannot_be_replaced()
    {
        using var authority = new TestAuthority();
        WriteSettings("one");
        await using var node = await NodeProcess.StartAsync([.. authority.ServeArguments, "--config", _folder["settings.json"]]);
        using var client = new HttpClient(new SocketsHttpHandler { UseProxy = false, SslOptions = authority.ClientOptions() });

        var renewed = authority.Renew();
        WriteSettings("two");
        node.HangUp();
        await Eventually.TrueAsync(async () => (await client.GetAsync($"{node.Url}v1/apps/two")).IsSuccessStatusCode);
        await Eventually.TrueAsync(() => node.Output.Contains("Reread the certificate"));
        Assert.Equal(renewed, await PresentedAsync(node, authority));

        File.WriteAllText(authority.KeyFile, "");
        File.WriteAllText(_folder["settings.json"], "{");
        node.HangUp();
        await Eventually.TrueAsync(() => node.Output.Contains("old certificate still serves") && node.Output.Contains("stay in force"));
        Assert.Equal(renewed, await PresentedAsync(node, authority));
        Assert.True((await client.GetAsync($"{node.Url}v1/apps/two")).IsSuccessStatusCode);
        Assert.Equal(0, await node.StopAsync());
    }

    [Fact]
    public async Task Systemd_hears_of_readiness_reloads_and_the_stop_and_its_watchdog_is_fed()
    {
        using var systemd = new Socket(AddressFamily.Unix, SocketType.Dgram, ProtocolType.Unspecified);
        systemd.Bind(new UnixDomainSocketEndPoint(_folder["notify"]));
        var variables = new Dictionary<string, string> { ["NOTIFY_SOCKET"] = _folder["notify"], ["WATCHDOG_USEC"] = "400000" };
        await using var node = NodeProcess.Launch(variables);
        async Task<string> NextAsync(bool butWatchdog)
        {
            var buffer = new byte[256];
            var length = await systemd.ReceiveAsync(buffer).WaitAsync(TimeSpan.FromSeconds(120));
            return Encoding.UTF8.GetString(buffer, 0, length) is var state && butWatchdog && state == "WATCHDOG=1"
                ? await NextAsync(butWatchdog)
                : state;
        }

        Assert.Equal("READY=1", await NextAsync(butWatchdog: true));
        (await node.Client.GetAsync("readyz")).EnsureSuccessStatusCode();
        for (var meal = 0; meal < 12; meal++)
        {
            Assert.Equal("WATCHDOG=1", await NextAsync(butWatchdog: false));
        }

        node.HangUp();
        Assert.Matches("^RELOADING=1\nMONOTONIC_USEC=[0-9]+$", await NextAsync(butWatchdog: true));
        Assert.Equal("READY=1", await NextAsync(butWatchdog: true));

        var stopped = node.StopAsync();
        Assert.Equal("STOPPING=1", await NextAsync(butWatchdog: true));
        systemd.Close();
        Assert.Equal(0, await stopped);
    }

    private static async Task<string> PresentedAsync(NodeProcess node, TestAuthority authority)
    {
        using var socket = new TcpClient();
        await socket.ConnectAsync(node.Resp);
        await using var stream = new SslStream(socket.GetStream());
        await stream.AuthenticateAsClientAsync(authority.ClientOptions());
        return stream.RemoteCertificate!.GetCertHashString();
    }

    // Every version has one length and one date, so that polling sees no change.
    private void WriteSettings(string app)
    {
        File.WriteAllText(_folder["next"], $$"""{ "apps": { "{{app}}": { "prefix": "{{app}}/" } } }""");
        File.SetLastWriteTimeUtc(_folder["next"], DateTime.UnixEpoch.AddYears(50));
        File.Move(_folder["next"], _folder["settings.json"], overwrite: true);
    }
}
