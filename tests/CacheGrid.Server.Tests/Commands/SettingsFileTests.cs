using System.Text;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;
using CacheGrid.Silo.Settings;
using CacheGrid.Testing;
using CsCheck;

namespace CacheGrid.Server.Tests.Commands;

public sealed class SettingsFileTests : IDisposable
{
    private static readonly string Sample = Path.Combine(AppContext.BaseDirectory, "Samples", "settings-v1.json");

    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public void The_version_1_sample_is_read()
    {
        var node = Read(Sample);

        Assert.Equal(("shop-12", 64 << 20), (node.Site, node.MemoryBytes));
        Assert.Equal(("127.0.0.1:8080", RoutingMode.Bsa), (node.Http.ToString(), node.Routing));
        Assert.Equal(("hub", "sample-token", 2.5), (node.Coordinator, node.AdminToken, node.AllocationInterval.TotalSeconds));
        Assert.Equal(Path.Combine(AppContext.BaseDirectory, "Samples", "data"), node.DataFolder);
        Assert.Equal(["hub=127.0.0.1:7501,utility=60"], node.Links);
        Assert.Equal(("sensors/", 0.95), (node.Apps.Single().Prefix, node.Apps.Single().TargetHitRatio));
    }

    [Theory]
    [InlineData("utf-8")]
    [InlineData("utf-16")]
    [InlineData("utf-16BE")]
    public void A_file_from_an_editor_may_have_a_mark_comments_and_a_trailing_comma(string encoding)
    {
        const string Json = """{ "Version": "1", "Memory": 8388608, "link": { "hub": "h:1" }, "apps": { "a": { "prefix": "é/", } }, }""";
        File.WriteAllText(_folder["s.json"], $"// ours\r\n{Json}", Encoding.GetEncoding(encoding));

        var node = Read(_folder["s.json"]);

        Assert.Equal((8 << 20, "hub=h:1", "é/"), (node.MemoryBytes, node.Links.Single(), node.Apps.Single().Prefix));
    }

    [Theory]
    [InlineData("""{ "memmory": "8MB" }""", "'memmory'", "Did you mean memory?")]
    [InlineData("""{ "colour": 1 }""", "'colour'", "The settings are site, ")]
    [InlineData("""{ "memory": "1MB" }""", "'memory'", "at least 4 MB")]
    [InlineData("""{ "memory": "lots" }""", "'lots'", "256MB")]
    [InlineData("""{ "memory": ["8MB"] }""", "'memory'", "array")]
    [InlineData("""{ "site": "a", "Site": "b" }""", "'Site'", "twice")]
    [InlineData("""{ "site": "a=b" }""", "'site'", "letters")]
    [InlineData("""{ "http": "127.0.0.1:70000" }""", "'http'", "65535")]
    [InlineData("""{ "http": "::1" }""", "'http'", "[::1]:7400")]
    [InlineData("""{ "routing": "1" }""", "'routing'", "pool, multidec, bsa")]
    [InlineData("""{ "insecure": "perhaps" }""", "'insecure'", "true or false")]
    [InlineData("""{ "allocationIntervalSeconds": 0 }""", "'allocationIntervalSeconds'", "seconds")]
    [InlineData("""{ "adminToken": "" }""", "'adminToken'", "empty")]
    [InlineData("""{ "adminToken": "secret,comma" }""", "'adminToken'", "no comma")]
    [InlineData("""{ "adminTokenFile": "absent" }""", "'adminTokenFile'", "absent")]
    [InlineData("""{ "apps": { "a": { "prefix": "a/", "ttl": 1 } } }""", "App 'a'", "'ttl'")]
    [InlineData("""{ "future": true, "version": 2 }""", "is 2", "reads version 1")]
    [InlineData("{\n \"adminToken\": \"secret\" \"site\": 1 }", "not valid JSON", "line 2")]
    [InlineData("""{ "site": "\ud800" }""", "s.json", "not valid JSON")]
    [InlineData("""{ "apps": { "\ud800": {} } }""", "s.json", "not valid JSON")]
    [InlineData("[]", "s.json", "JSON object")]
    [InlineData(" ", "s.json", "empty")]
    public void A_mistake_is_named_and_no_secret_is_shown(string json, string place, string cure)
    {
        File.WriteAllText(_folder["s.json"], json);

        var message = Assert.Throws<SettingsException>(() => Read(_folder["s.json"])).Message;

        Assert.Contains(place, message, StringComparison.Ordinal);
        Assert.Contains(cure, message, StringComparison.Ordinal);
        Assert.DoesNotContain("secret", message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("")]
    [InlineData("\u00EF\u00BB\u00BF")]
    public void A_legacy_code_page_is_refused_and_not_guessed(string mark)
    {
        File.WriteAllText(_folder["s.json"], mark + """{ "apps": { "a": { "prefix": "é/" } } }""", Encoding.Latin1);

        Assert.Contains("UTF-8", Assert.Throws<SettingsException>(() => Read(_folder["s.json"])).Message, StringComparison.Ordinal);
    }

    [Fact]
    public void A_damaged_file_is_read_or_explained()
    {
        // Without the address, since a damaged one would be looked up as a host name.
        var lines = File.ReadLines(Sample).Where(line => !line.Contains("\"http\"", StringComparison.Ordinal));
        var sample = Encoding.UTF8.GetBytes(string.Join('\n', lines));
        Gen.Select(Gen.Int[0, sample.Length - 1], Gen.Byte[0, 130]).Sample(
            (place, octet) =>
            {
                File.WriteAllBytes(_folder["s.json"], [.. sample[..place], octet, .. sample[(place + 1)..]]);
                return Record.Exception(() => Read(_folder["s.json"])) is null or SettingsException;
            },
            seed: "0000000000000",
            iter: 1000,
            threads: 1);
    }

    private static NodeSettings Read(string path) =>
        SettingsFile.Read(path).Aggregate(ServeSettings.For(path), (settings, value) => value.Setting.Apply(settings, value)).Node;
}
