using System.Globalization;
using System.Net;

namespace CacheGrid.Server.Tests.Http;

[Collection(nameof(OpenNode))]
public sealed class ConditionTests(OpenNode shared)
{
    private readonly HttpClient _client = shared.Node.Client;
    private readonly string _path = $"/v1/content/{Guid.NewGuid()}";

    [Theory]
    [InlineData("If-None-Match: TAG", 304)]
    [InlineData("If-None-Match: \"1\", W/TAG", 304)]
    [InlineData("If-None-Match: *", 304)]
    [InlineData("If-None-Match: \"1\"", 200)]
    [InlineData("If-Match: \"1\", TAG", 200)]
    [InlineData("If-Match: W/TAG", 412)]
    [InlineData("If-Match: \"1\"", 412)]
    public async Task A_get_follows_its_conditions(string condition, int status)
    {
        var tag = (await _client.PutTextAsync(_path, "value"))["ETag"];

        var answer = await _client.CallAsync("GET", _path, condition.Replace("TAG", tag, StringComparison.Ordinal));

        Assert.Equal((status, tag, status == 200), (answer.Status, answer["ETag"], answer.Text == "value"));
    }

    [Theory]
    [InlineData("bytes=2-4", 206, "234", "bytes 2-4/10")]
    [InlineData("bytes=7-", 206, "789", "bytes 7-9/10")]
    [InlineData("bytes=-2", 206, "89", "bytes 8-9/10")]
    [InlineData("bytes=-99", 206, "0123456789", "bytes 0-9/10")]
    [InlineData("bytes=9-9999999999999", 206, "9", "bytes 9-9/10")]
    [InlineData("bytes=10-", 416, null, "bytes */10")]
    [InlineData("bytes=-0", 416, null, "bytes */10")]
    [InlineData("bytes=5-2", 200, "0123456789", null)]
    [InlineData("bytes=0-1,4-5", 200, "0123456789", null)]
    [InlineData("lines=0-1", 200, "0123456789", null)]
    public async Task A_get_follows_its_range(string range, int status, string? body, string? contentRange)
    {
        await _client.PutTextAsync(_path, "0123456789");

        var answer = await _client.CallAsync("GET", _path, $"Range: {range}");

        Assert.Equal((status, body, contentRange), (answer.Status, status == 416 ? null : answer.Text, answer["Content-Range"]));
    }

    [Fact]
    public async Task A_range_of_an_older_version_gives_the_whole_new_value()
    {
        var old = (await _client.PutTextAsync(_path, "old value"))["ETag"];
        var current = (await _client.PutTextAsync(_path, "new value"))["ETag"];

        Assert.Equal("new value", (await _client.CallAsync("GET", _path, "Range: bytes=4-", $"If-Range: {old}")).Text);
        Assert.Equal("value", (await _client.CallAsync("GET", _path, "Range: bytes=4-", $"If-Range: {current}")).Text);
    }

    [Theory]
    [InlineData(true, "If-Match: TAG", true)]
    [InlineData(true, "If-Match: \"1\", TAG", true)]
    [InlineData(true, "If-Match: *", true)]
    [InlineData(true, "If-Match: W/TAG", false)]
    [InlineData(true, "If-Match: nonsense", false)]
    [InlineData(true, "If-None-Match: *", false)]
    [InlineData(true, "If-None-Match: TAG", false)]
    [InlineData(true, "If-None-Match: \"1\"", true)]
    [InlineData(false, "If-Match: *", false)]
    [InlineData(false, "If-Match: \"0\"", false)]
    [InlineData(false, "If-None-Match: *", true)]
    public async Task A_write_happens_only_if_its_condition_holds(bool present, string condition, bool holds)
    {
        foreach (var (method, written) in new[] { ("PUT", "new"), ("DELETE", null) })
        {
            var before = await (present ? _client.PutTextAsync(_path, "old") : _client.CallAsync("DELETE", _path));

            var header = condition.Replace("TAG", before["ETag"], StringComparison.Ordinal);
            var answer = await _client.CallAsync(method, _path, "new"u8.ToArray(), header);

            var after = await _client.CallAsync("GET", _path);
            var expected = holds ? (204, written) : (412, present ? "old" : null);
            Assert.Equal(expected, (answer.Status, after.Status == 200 ? after.Text : null));
        }
    }

    [Fact]
    public async Task Writers_that_race_with_If_Match_lose_no_update()
    {
        await _client.PutTextAsync(_path, "0");

        await Task.WhenAll(Enumerable.Range(0, 8).Select(async _ =>
        {
            for (var added = 0; added < 10;)
            {
                var seen = await _client.CallAsync("GET", _path);
                var next = int.Parse(seen.Text, CultureInfo.InvariantCulture) + 1;
                var put = await _client.PutTextAsync(_path, $"{next}", $"If-Match: {seen["ETag"]}");
                Assert.True(put.Status is 204 or (int)HttpStatusCode.PreconditionFailed);
                added += put.Status == 204 ? 1 : 0;
            }
        }));

        Assert.Equal("80", (await _client.CallAsync("GET", _path)).Text);
    }
}
