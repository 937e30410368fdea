using CacheGrid.Platform;
using CacheGrid.Testing;
using CacheGrid.Transport;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Time.Testing;

namespace CacheGrid.Server.Tests.Access;

public sealed class NodeTlsTests : IDisposable
{
    private readonly TestAuthority _authority = new();
    private readonly FakeTimeProvider _time = new();

    public void Dispose() => _authority.Dispose();

    [Fact]
    public void A_renewed_certificate_is_picked_up_and_a_half_written_one_is_not()
    {
        var tls = Load(_authority.CertificateFile, _authority.KeyFile);

        var renewed = _authority.Renew();
        _time.Advance(TimeSpan.FromMinutes(1));
        Assert.Equal(renewed, tls.Certificate.TargetCertificate.Thumbprint);

        _authority.Renew();
        File.WriteAllText(_authority.KeyFile, "");
        _time.Advance(TimeSpan.FromMinutes(1));
        Assert.Equal(renewed, tls.Certificate.TargetCertificate.Thumbprint);
    }

    [Fact]
    public async Task A_failed_renewal_is_logged_and_counted_while_the_old_certificate_serves()
    {
        await using var node = await NodeProcess.StartAsync(_authority.ServeArguments);
        _authority.Renew();
        File.WriteAllText(_authority.KeyFile, "");

        await Eventually.TrueAsync(async () => (await ScrapeAsync()).Contains("""dropped_work_total{work="certificate_renewal"}"""));

        await Eventually.TrueAsync(() => node.Output.Contains($"The old certificate still serves: {_authority.KeyFile} holds no"));
        Assert.Contains("cachegrid_node_ready{} 1", await ScrapeAsync(), StringComparison.Ordinal);

        async Task<string> ScrapeAsync()
        {
            using var client = new HttpClient(new SocketsHttpHandler { UseProxy = false, SslOptions = _authority.ClientOptions() });
            return await client.GetStringAsync($"{node.Url}metrics");
        }
    }

    [Fact]
    public void One_file_may_hold_the_chain_and_the_key()
    {
        File.AppendAllLines(_authority.CertificateFile, ["", File.ReadAllText(_authority.CaFile), File.ReadAllText(_authority.KeyFile)]);

        Assert.True(Load(_authority.CertificateFile, key: null).Certificate.TargetCertificate.HasPrivateKey);
    }

    [Fact]
    public void The_wrong_file_is_named()
    {
        Assert.Contains("no PEM certificate", Refusal(_authority.KeyFile, _authority.KeyFile), StringComparison.Ordinal);
        Assert.Contains("matches", Refusal(_authority.CaFile, _authority.KeyFile), StringComparison.Ordinal);
        Assert.Contains("tlsKey", Refusal(_authority.CertificateFile, null), StringComparison.Ordinal);
        Assert.Contains("without tlsCertificate", Refusal(null, _authority.KeyFile), StringComparison.Ordinal);

        string Refusal(string? certificate, string? key) => Assert.Throws<SettingsException>(() => Load(certificate, key)).Message;
    }

    private NodeTls Load(string? certificate, string? key) =>
        new(new TlsFiles(certificate, key, null), new DroppedWork(_time, NullLogger<DroppedWork>.Instance), _time);
}
