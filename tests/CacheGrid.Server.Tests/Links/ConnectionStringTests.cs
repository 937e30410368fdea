using System.Globalization;
using CacheGrid.Contracts.Connections;
using CacheGrid.Grid.Links;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;
using CsCheck;

namespace CacheGrid.Server.Tests.Links;

public class ConnectionStringTests
{
    private const string Secret = "kq7Zr0-secret-Xw";

    [Fact]
    public void Gateways_come_first_and_options_follow()
    {
        var parsed = ConnectionString.Parse(" 10.0.0.5:7401, hub.example ,[::1]:9, Token = a=b== ,TLS=True,utility=2.5,", isLink: true);

        Assert.Equal([new("10.0.0.5", 7401), new("hub.example", 7401), new GatewayAddress("::1", 9)], parsed.Gateways);
        Assert.Equal(("a=b==", true, 2.5), (parsed.Token, parsed.Tls, parsed.Utility));
        Assert.Equal("10.0.0.5:7401,hub.example:7401,[::1]:9", parsed.ToString());
    }

    [Theory]
    [InlineData("", "names no gateway")]
    [InlineData($"token={Secret}", "names no gateway")]
    [InlineData("7401", "'7401' is not HOST:PORT")]
    [InlineData("::1", "is not HOST:PORT")]
    [InlineData("10.0.0.256:1", "is not HOST:PORT")]
    [InlineData("a b:1", "is not HOST:PORT")]
    [InlineData("hub:0", "from 1 to 65535")]
    [InlineData("hub:70000", "from 1 to 65535")]
    [InlineData($"redis://:{Secret}@hub:1", "not a URL")]
    [InlineData($"hub:1;token={Secret}", "commas")]
    [InlineData($"hub:1,password={Secret}", "'password' is unknown")]
    [InlineData($"hub:1,token=a,{Secret}", "no value may hold a comma")]
    [InlineData($"hub:1,token=a,{Secret}=", "is unknown")]
    [InlineData($"hub:1,token={Secret},token=b", "given twice")]
    [InlineData("hub:1,token=", "has no value")]
    [InlineData("hub:1,tls=true,other:2", "Gateways come before options")]
    [InlineData("hub:1,tls=yes", "true or false")]
    [InlineData("hub:1,tls=false,tlsName=hub", "cannot go with tls=false")]
    [InlineData("hub:1,utility=5", "links between sites only")]
    [InlineData("hub:1,maxRate=1MB", "links between sites only")]
    public void A_mistake_is_named_and_no_secret_is_repeated(string text, string cause)
    {
        var message = Assert.Throws<FormatException>(() => ConnectionString.Parse(text)).Message;

        Assert.Contains(cause, message, StringComparison.Ordinal);
        Assert.DoesNotContain(Secret, message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("name of the site is missing", "127.0.0.1:7401")]
    [InlineData("name of the site is missing", $"127.0.0.1:7401,token={Secret}")]
    [InlineData("--link hub: The option 'utility' must be a number", "hub=127.0.0.1:1,utility=-1")]
    [InlineData("--link hub: The option 'utility' must be a number", "hub=127.0.0.1:1,utility=NaN")]
    [InlineData("--link hub: The option 'maxRate' must be bytes a second", "hub=127.0.0.1:1,maxRate=1Mbit")]
    [InlineData("'tlsCa' cannot be read", "hub=127.0.0.1:1,tlsCa=/no/such/file")]
    [InlineData("names this site itself", "local=127.0.0.1:1")]
    [InlineData("given twice", "hub=127.0.0.1:1", "hub=127.0.0.1:2")]
    public void A_wrong_link_is_a_settings_error(string cause, params string[] links)
    {
        var message = Assert.Throws<SettingsException>(() => LinkSettings.ParseAll(new NodeSettings { Links = links })).Message;

        Assert.Contains(cause, message, StringComparison.Ordinal);
        Assert.DoesNotContain(Secret, message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("--parent must be SITE=CONNECTION", "127.0.0.1:7401")]
    [InlineData("--parent local names this site itself", "local=127.0.0.1")]
    [InlineData("--link peer names the parent", "peer=127.0.0.1")]
    public void A_wrong_parent_is_a_settings_error(string cause, string parent)
    {
        var settings = new NodeSettings { Parent = parent, Links = ["peer=127.0.0.1"] };

        Assert.Contains(cause, Assert.Throws<SettingsException>(() => LinkSettings.ParseAll(settings)).Message, StringComparison.Ordinal);
    }

    [Fact]
    public void Whatever_is_written_is_read_back()
    {
        var ipv4 = Gen.Byte.Array[4].Select(parts => string.Join('.', parts));
        var ipv6 = Gen.Int[1, 0xFFFF].Select(part => $"fe80::{part:x}");
        var host = Gen.OneOf(Gen.String[Gen.Char["abcxyz"], 1, 12], ipv4, ipv6);
        var gateways = Gen.Select(host, Gen.Int[1, 65535], (name, port) => new GatewayAddress(name, port)).ArrayUnique[1, 4];
        Gen.Select(gateways, Gen.String[Gen.Char["aZ09=+/_-:;é"], 1, 40], Gen.Bool, Gen.Double[0, 1e6]).Sample(
            (addresses, token, tls, utility) =>
            {
                var options = string.Create(CultureInfo.InvariantCulture, $"token={token},tls={tls},utility={utility}");
                var parsed = ConnectionString.Parse($"{string.Join(',', addresses)},{options}", isLink: true);
                return parsed.Gateways.SequenceEqual(addresses) && (parsed.Token, parsed.Tls, parsed.Utility) == (token, tls, utility);
            },
            iter: 500);
    }

    [Fact]
    public void Any_text_is_read_or_refused_with_a_format_error()
    {
        string[] pieces =
            ["a", "1", ".", ":", ",", "=", "[", "]", " ", "%", "\0", "é", "token", "tls", "utility", "true", "::1", "127.0.0.1"];
        Gen.Int[0, pieces.Length - 1].Select(index => pieces[index]).Array[0, 10].Sample(
            parts => Record.Exception(() => ConnectionString.Parse(string.Concat(parts), isLink: true)) is null or FormatException,
            iter: 5000);
    }
}
