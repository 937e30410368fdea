using System.Collections.Concurrent;
using Microsoft.Playwright;

namespace CacheGrid.Server.Tests.Dashboard;

/// <summary>The machine's own Chromium, from the PATH or the variable CHROMIUM.</summary>
public sealed class Chromium : IAsyncLifetime
{
    private const float TimeoutMilliseconds = 90_000;

    private IPlaywright _playwright = null!;
    private IBrowser _browser = null!;

    /// <summary>Script errors, breaches of the page's security policy, and requests to any other host.</summary>
    public ConcurrentQueue<string> Complaints { get; } = [];

    public async Task InitializeAsync()
    {
        Assertions.SetDefaultExpectTimeout(TimeoutMilliseconds);
        _playwright = await Playwright.CreateAsync();
        var searched = Environment.GetEnvironmentVariable("PATH")!.Split(Path.PathSeparator);
        _browser = await _playwright.Chromium.LaunchAsync(new()
        {
            ExecutablePath = Environment.GetEnvironmentVariable("CHROMIUM")
                ?? searched.Select(folder => Path.Combine(folder, "chromium")).First(File.Exists),
            Args = ["--disable-gpu", "--disable-quic"],
        });
    }

    public async Task DisposeAsync()
    {
        await _browser.DisposeAsync();
        _playwright.Dispose();
    }

    public async Task<IPage> OpenAsync(Uri url, int width = 1280)
    {
        var viewport = new ViewportSize { Width = width, Height = 900 };
        var page = await _browser.NewPageAsync(new() { ViewportSize = viewport, ReducedMotion = ReducedMotion.Reduce });
        page.SetDefaultTimeout(TimeoutMilliseconds);
        page.PageError += (_, error) => Complaints.Enqueue(error);
        page.Console += (_, message) => Note(message.Text.Contains("Content Security Policy"), message.Text);
        page.Request += (_, request) => Note(new Uri(request.Url).Authority != url.Authority, request.Url);
        await page.GotoAsync(url.ToString());
        return page;
    }

    private void Note(bool isWrong, string text)
    {
        if (isWrong)
        {
            Complaints.Enqueue(text);
        }
    }
}

internal static class PageParts
{
    public static ILocator Button(this IPage page, string name) =>
        page.GetByRole(AriaRole.Button, new() { Name = name, Exact = true }).Last;

    public static ILocator Card(this IPage page, string title) => page.GetByRole(AriaRole.Region, new() { Name = title, Exact = true });

    public static async Task KeysAsync(this IPage page, string keys)
    {
        foreach (var key in keys)
        {
            await page.Keyboard.PressAsync(key switch { '\t' => "Tab", '\n' => "Enter", _ => key.ToString() });
        }
    }

    public static Task GoAsync(this IPage page, string name) =>
        page.GetByRole(AriaRole.Link, new() { Name = name, Exact = true }).ClickAsync();
}

[CollectionDefinition(nameof(Chromium))]
public sealed class ChromiumUsers : ICollectionFixture<Chromium>;
