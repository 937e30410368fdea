using System.Text;
using CacheGrid.Node.Origins;
using CsCheck;

namespace CacheGrid.Server.Tests.Origins;

public sealed class OriginRuleTests
{
    [Theory]
    [InlineData(null)]
    [InlineData(60, "Cache-Control: public, MAX-AGE=\"60\"")]
    [InlineData(5, "Cache-Control: max-age=60", "Cache-Control: s-maxage=5")]
    [InlineData(0, "Cache-Control: max-age=60, no-cache")]
    [InlineData(0, "Cache-Control: max-age=-1")]
    [InlineData(int.MaxValue, "Cache-Control: max-age=99999999999999999999999")]
    [InlineData(60, "Cache-Control: max-age=60", "Expires: 0")]
    [InlineData(0, "Expires: 0")]
    [InlineData(90, "Date: Mon, 01 Jan 2001 00:00:00 GMT", "Expires: Mon, 01 Jan 2001 00:01:30 GMT")]
    public void The_lifetime_follows_the_rules_for_shared_caches(int? seconds, params string[] headers) =>
        Assert.Equal(seconds, (int?)FreshnessOf(headers).Lifetime?.TotalSeconds);

    [Fact]
    public void Content_behind_a_redirect_lasts_no_longer_than_the_redirect()
    {
        var freshness = FreshnessOf("Cache-Control: max-age=600", "Age: 100").Through(FreshnessOf("Cache-Control: max-age=10"));

        Assert.Equal(TimeSpan.FromSeconds(10), freshness.Lifetime - freshness.Age);
    }

    [Fact]
    public void Stored_validators_of_version_1_open()
    {
        var stored = File.ReadAllBytes(Path.Combine(AppContext.BaseDirectory, "Samples", "validators-v1.txt"));
        var expected = new Validators("W/\"5f-3\"", "Mon, 01 Jan 2001 00:00:00 GMT", TimeSpan.FromMinutes(1), ForbidsStale: true);

        Assert.Equal(expected, Validators.Read(stored));
        Assert.Equal(expected, Validators.Read(expected.ToBytes()));
    }

    [Fact]
    public void Any_name_is_refused_or_asked_for_unchanged_under_the_base()
    {
        var origin = new OriginAddress(new Uri("http://127.0.0.1:1/base"));
        string[] pieces = ["..", ".", "/", "\\", "%2e", "%2F", "%", "?", "#", "@", ":", ";", " ", "\r\n", "é", "a"];
        Gen.Int[0, pieces.Length - 1].Array[0, 8].Select(picks => string.Concat(picks.Select(pick => pieces[pick]))).Sample(
            rest =>
            {
                if (origin.Of(Encoding.UTF8.GetBytes("p/" + rest), "p/") is { } url)
                {
                    Assert.Equal("/base/" + rest, Uri.UnescapeDataString(url.PathAndQuery));
                    Assert.StartsWith("http://127.0.0.1:1/base/", new Uri(url.OriginalString).AbsoluteUri);
                }
                else
                {
                    Assert.Contains("..", rest.Replace("%2e", "."));
                }
            },
            seed: "0N0XIzNsQ0O2",
            iter: 2000,
            threads: 1);
    }

    private static Freshness FreshnessOf(params string[] headers)
    {
        using var reply = new HttpResponseMessage { Content = new ByteArrayContent([]) };
        foreach (var parts in headers.Select(header => header.Split(": ", 2)))
        {
            _ = reply.Headers.TryAddWithoutValidation(parts[0], parts[1])
                || reply.Content.Headers.TryAddWithoutValidation(parts[0], parts[1]);
        }

        return Freshness.Of(reply, DateTimeOffset.UnixEpoch);
    }
}
