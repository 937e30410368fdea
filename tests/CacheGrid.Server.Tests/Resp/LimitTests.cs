using System.Text;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Resp;

[Collection(nameof(NodeAndRedis))]
public sealed class LimitTests(NodeAndRedis servers) : IDisposable
{
    private readonly RespClient _client = new(servers.Node.Resp);

    public void Dispose() => _client.Dispose();

    [Theory]
    [InlineData(
        "*3\r\n$3\r\nSET\r\n$4\r\nkept\r\n",
        NodeAndRedis.MaxValueBytes + 1,
        "",
        "value too large: 16777217 bytes, and the limit is 16777216")]
    [InlineData("*3\r\n$3\r\nSET\r\n", 5_000_000, "$1\r\nv\r\n", "name too long: 5000000 bytes, and the limit is 1024")]
    [InlineData("*5\r\n$4\r\nMSET\r\n$4\r\nkept\r\n$1\r\nv\r\n", 1025, "$1\r\nv\r\n", "name too long")]
    public void An_oversized_argument_is_refused_before_it_is_sent_and_the_connection_goes_on(
        string before, int length, string after, string error)
    {
        _client.Call("SET", "kept", "old");

        _client.SendRaw(Encoding.ASCII.GetBytes($"{before}${length}\r\n"));
        Assert.StartsWith($"-ERR {error}", _client.Read().ToString(), StringComparison.Ordinal);
        _client.SendRaw([.. new byte[length], .. Encoding.ASCII.GetBytes($"\r\n{after}")]);

        Assert.Equal("old", _client.Call("GET", "kept").Text);
    }

    [Fact]
    public void Requests_at_the_limits_work_and_those_past_them_change_nothing()
    {
        var name = new string('n', 1024);
        var value = new byte[NodeAndRedis.MaxValueBytes];
        new Random(1).NextBytes(value);

        Assert.Equal("OK", _client.Call("SET", name, value).Text);
        Assert.Contains("limit is 16777216", _client.Call("APPEND", name, "x").Text, StringComparison.Ordinal);
        Assert.Contains("limit is 1024", _client.Call("DEL", name, name + "n").Text, StringComparison.Ordinal);
        Assert.Contains("name is empty", _client.Call("DEL", name, "").Text, StringComparison.Ordinal);
        Assert.Contains("limit is 65536", _client.Call(["DEL", name, .. Enumerable.Repeat("x", 65_535)]).Text, StringComparison.Ordinal);
        var pairs = Enumerable.Repeat<object[]>([name, value], 5).SelectMany(pair => pair);
        Assert.Contains("command too large", _client.Call(["MSET", .. pairs]).Text, StringComparison.Ordinal);
        Assert.Equal(65_535, _client.Call(["MGET", .. Enumerable.Repeat("x", 65_535)]).Items!.Length);
        Assert.True(_client.Call("GETDEL", name).Bytes.AsSpan().SequenceEqual(value));
    }

    [Fact]
    public void A_refused_command_spoils_its_transaction()
    {
        var tooLarge = new byte[NodeAndRedis.MaxValueBytes + 1];
        var replies = _client.Pipeline([["MULTI"], ["SET", "half", 1], ["SET", "big", tooLarge], ["EXEC"], ["GET", "half"]]);

        Assert.StartsWith("EXECABORT", replies[3].Text, StringComparison.Ordinal);
        Assert.True(replies[4].IsNil);
    }

    [Fact]
    public void A_client_that_keeps_sending_garbage_still_gets_its_error()
    {
        _client.SendRaw([.. "*1\r\n$4\r\nPINGPONG"u8, .. new byte[8 << 20]]);

        Assert.Equal("-ERR Protocol error: a bulk string does not end with CRLF at its announced length", _client.Read().ToString());
        Assert.Throws<EndOfStreamException>(_client.Read);
    }
}
