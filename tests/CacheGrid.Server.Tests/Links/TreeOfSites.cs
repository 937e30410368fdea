using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Links;

/// <summary>A hub with two children, a region and a shop behind a relay, and under the region a kiosk that knows no origin.</summary>
public sealed class TreeOfSites : IAsyncLifetime
{
    internal ScriptedOrigin Origin { get; } = new(AnswerAsync);

    internal GridNode Hub { get; private set; } = null!;

    internal GridNode Region { get; private set; } = null!;

    internal GridNode Kiosk { get; private set; } = null!;

    internal GridNode Shop { get; private set; } = null!;

    internal FaultRelay ShopLink { get; private set; } = null!;

    internal long ShopLinkBytes => ShopLink.BytesToTarget + ShopLink.BytesFromTarget;

    public async Task InitializeAsync()
    {
        var apps = $$"""{ "web": { "prefix": "web/", "origin": "{{Origin.Url}}" } }""";
        Hub = await GridNode.StartAsync("hub", apps: apps);
        ShopLink = new FaultRelay(Hub.Process.Gateway);
        var shop = GridNode.StartAsync("shop", Hub.ParentThrough(ShopLink.EndPoint), apps);
        Region = await GridNode.StartAsync("region", Hub.ParentThrough(), apps);
        (Kiosk, Shop) = (await GridNode.StartAsync("kiosk", Region.ParentThrough()), await shop);
        await Task.WhenAll(Region.WaitForLinkAsync("hub"), Shop.WaitForLinkAsync("hub"), Kiosk.WaitForLinkAsync("region"));
    }

    public async Task DisposeAsync()
    {
        Origin.Dispose();
        await Task.WhenAll(new IAsyncDisposable?[] { Kiosk, Shop, Region, Hub, ShopLink }.OfType<IAsyncDisposable>()
            .Select(part => part.DisposeAsync().AsTask()));
    }

    internal int LoadsOf(string path) => Origin.Requests.Count(head => head.StartsWith($"GET /{path} ", StringComparison.Ordinal));

    private static async Task<string> AnswerAsync(string head, int number)
    {
        bool IsFor(string kind) => head.StartsWith($"GET /{kind}", StringComparison.Ordinal);
        await Task.Delay(IsFor("slow") || IsFor("private") ? 1500 : 0);
        if (IsFor("checked"))
        {
            var isConditional = head.Contains("If-None-Match", StringComparison.OrdinalIgnoreCase);
            var body = Convert.ToBase64String([.. Enumerable.Range(0, 100_000).Select(place => (byte)HashCode.Combine(place))]);
            return ScriptedOrigin.Reply(isConditional ? 304 : 200, isConditional ? "" : body, "Cache-Control: no-cache", "ETag: \"1\"");
        }

        return IsFor("absent") || IsFor("broken")
            ? ScriptedOrigin.Reply(IsFor("absent") ? 404 : 500)
            : ScriptedOrigin.Reply(200, $"reply {number}", IsFor("private") ? "Cache-Control: private" : "Cache-Control: max-age=600");
    }
}
