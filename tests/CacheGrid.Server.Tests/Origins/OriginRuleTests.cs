using System.Text;
using CacheGrid.Node.HttpRules;
using CacheGrid.Node.Origins;
using CsCheck;

namespace CacheGrid.Server.Tests.Origins;

public sealed class OriginRuleTests
{
    private const string Date = "Date: Mon, 01 Jan 2001 00:00:00 GMT";

    [Theory]
    [InlineData(null)]
    [InlineData(60, "Cache-Control: public, MAX-AGE=\"60\"")]
    [InlineData(5, "Cache-Control: max-age=60", "Cache-Control: s-maxage=5")]
    [InlineData(0, "Cache-Control: max-age=60, no-cache")]
    [InlineData(0, "Cache-Control: max-age=-1")]
    [InlineData(int.MaxValue, "Cache-Control: max-age=99999999999999999999999")]
    [InlineData(60, "Cache-Control: max-age=60", "Expires: 0")]
    [InlineData(0, "Expires: 0")]
    [InlineData(0, "Expires: ")]
    [InlineData(90, Date, "Expires: Mon, 01 Jan 2001 00:01:30 GMT")]
    [InlineData(90, Date, "Expires: Monday, 01-Jan-01 00:01:30 GMT")]
    [InlineData(90, Date, "Expires: Mon Jan  1 00:01:30 2001")]
    [InlineData(90, Date, "Expires: FRI, 01 jan 2001 00:01:30 gmt")]
    [InlineData(90, Date, "Expires: Mon, 01 Jan 2001 01:01:30 +0100")]
    [InlineData(0, Date, "Expires: Mon, 01 Jan 2001 00:01:30 EST")]
    [InlineData(86_400, "Expires: Mon, 01 Jan 2001 00:01:30 GMT")]
    [InlineData(1, "Cache-Control: note=\"a, max-age=3600, \\\", no-cache\", max-age=1")]
    [InlineData(0, "Cache-Control: max-age=60, note=\"open, no-cache")]
    [InlineData(0, "Cache-Control: no-cache=\"Link, Via\", max-age=60")]
    [InlineData(360, Date, "Last-Modified: Sun, 31 Dec 2000 23:00:00 GMT")]
    [InlineData(86_400, Date, "Last-Modified: Sat, 01 Jan 2000 00:00:00 GMT")]
    [InlineData(1, Date, "Last-Modified: Tue, 01 Jan 2002 00:00:00 GMT")]
    [InlineData(0, Date, "Last-Modified: Sat, 01 Jan 2000 00:00:00 GMT", "Expires: -1")]
    [InlineData(300, "ETag: \"1\"", "Last-Modified: yesterday")]
    public void The_lifetime_follows_the_rules_for_shared_caches(int? seconds, params string[] headers) =>
        Assert.Equal(seconds, (int?)FreshnessOf(headers).Lifetime?.TotalSeconds);

    [Fact]
    public void Content_behind_a_redirect_lasts_no_longer_than_the_redirect()
    {
        var freshness = FreshnessOf("Cache-Control: max-age=600", "Age: 100").Through(FreshnessOf("Cache-Control: max-age=10"));

        Assert.Equal(TimeSpan.FromSeconds(10), freshness.Lifetime - freshness.Age);
    }

    [Theory]
    [InlineData(1970)]
    [InlineData(2090)]
    public void A_dated_reply_lasts_as_long_whatever_this_clock_says(int year)
    {
        var arrival = new Arrival(new DateTimeOffset(year, 1, 1, 0, 0, 0, TimeSpan.Zero));

        var stated = Freshness.Of(200, Fields(Date, "Age: 30", "Expires: Mon, 01 Jan 2001 00:01:30 GMT"), arrival);
        var guessed = Freshness.Of(200, Fields(Date, "Age: 30", "Last-Modified: Sun, 31 Dec 2000 23:00:00 GMT"), arrival);

        Assert.Equal(TimeSpan.FromSeconds(60), stated.Lifetime - stated.Age);
        Assert.Equal(TimeSpan.FromSeconds(330), guessed.Lifetime - guessed.Age);
    }

    [Fact]
    public void A_304_without_a_date_does_not_revive_an_expiry_that_has_passed()
    {
        var stored = Fields(Date, "Age: 10", "Expires: Mon, 01 Jan 2001 00:01:30 GMT", "Content-Length: 5");

        var updated = Validation.Update(stored, TimeSpan.FromSeconds(100), Fields("Content-Length: 0"));

        Assert.Equal(new Freshness(false, TimeSpan.Zero, TimeSpan.Zero, false), Freshness.Of(200, updated, default));
        Assert.Equal("5", updated["content-length"]);
    }

    [Theory]
    [InlineData("validators-v1.txt", 60)]
    [InlineData("validators-v2.txt", 86_400)]
    public void Stored_validators_open(string sample, int seconds)
    {
        var head = StoredHead.Read(File.ReadAllBytes(Path.Combine(AppContext.BaseDirectory, "Samples", sample)))!;

        Assert.Equal(("If-None-Match", "W/\"5f-3\""), Validation.ConditionFor(head.Fields));
        Assert.Equal("Mon, 01 Jan 2001 00:00:00 GMT", head.Fields["Last-Modified"]);
        Assert.Equal(new Freshness(false, TimeSpan.FromSeconds(seconds), TimeSpan.Zero, true), Freshness.Of(200, head.Fields, default));
    }

    [Fact]
    public void Any_head_means_the_same_once_it_is_stored()
    {
        string[] names = ["Cache-Control", "Cache-Control", "Expires", "Date", "Last-Modified", "ETag"];
        string[] pieces =
            ["max-age=", "s-maxage=", "60", "no-cache", "\"", "\\", ",", ";", " ", "é", Date[6..], "Fri, 31 Dec 9999 23:59:59 GMT"];
        var value = Gen.Int[0, pieces.Length - 1].Array[0, 4].Select(picks => string.Concat(picks.Select(pick => pieces[pick])));
        var line = Gen.Select(Gen.Int[0, names.Length - 1], value, (pick, text) => $"{names[pick]}: {text}");
        line.Array[0, 5].Sample(
            lines =>
            {
                var fields = Fields(lines);
                var stored = StoredHead.Read(new StoredHead("1", fields).ToBytes(forbidsStale: false))!.Fields;
                Assert.Equal(Freshness.Of(200, fields, default), Freshness.Of(200, stored, default));
                Assert.True(Validation.Confirms(fields, Validation.Update(stored, TimeSpan.FromDays(1), fields)));
            },
            seed: "0N0XIzNsQ0O2",
            iter: 5000,
            threads: 1);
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

    private static HeaderFields Fields(params string[] lines) =>
        new(lines.Select(line => line.Split(": ", 2)).Select(parts => (parts[0], parts[1].Trim())));

    private static Freshness FreshnessOf(params string[] lines) => Freshness.Of(200, Fields(lines), new Arrival(DateTimeOffset.UnixEpoch));
}
