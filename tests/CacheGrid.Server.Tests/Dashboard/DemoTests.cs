using System.Diagnostics;
using CacheGrid.Testing;
using Microsoft.Playwright;
using static Microsoft.Playwright.Assertions;

namespace CacheGrid.Server.Tests.Dashboard;

[Collection(nameof(Chromium))]
public sealed class DemoTests(Chromium chromium)
{
    private static readonly string[] Pages = ["Grid", "Apps", "Learning", "Manage"];

    /// <summary>It leaves a picture of each page in artifacts/screenshots.</summary>
    [Fact]
    public async Task The_demo_fills_every_page_and_each_fits_a_desk_and_a_phone()
    {
        using var demo = Process.Start(Cli.StartInfo(Cli.Program, ["demo", "--port", "0"]))!;
        try
        {
            var announced = await demo.StandardOutput.ReadLineAsync().WaitAsync(TimeSpan.FromMinutes(2));
            Assert.StartsWith("Dashboard: ", announced);
            var page = await chromium.OpenAsync(new Uri(announced!.Split(' ')[1]));

            await Expect(page.Locator(".place.good, .place.warn")).ToHaveCountAsync(3);
            await Expect(page.Locator(".place.bad")).ToContainTextAsync("harbour");
            await Expect(page.Locator(".place.bad")).ToHaveCountAsync(0);
            await page.GoAsync("Apps");
            await Expect(page.Locator("figure svg")).ToHaveCountAsync(3);
            await Expect(page.Locator(".tiles")).ToContainTextAsync("an estimate by shadow caches");
            await page.GoAsync("Learning");
            await page.Button("Start a round").ClickAsync();
            await Expect(page.GetByRole(AriaRole.Status)).ToContainTextAsync("is under way");
            await Expect(page.Locator("figure svg")).ToHaveCountAsync(2);
            await Expect(page.Card("Prefetches")).ToContainTextAsync("reports");
            await page.GoAsync("Manage");
            await page.Card("Hottest names").Locator("td button").First.ClickAsync();

            await PhotographAsync(page, 1280, ColorScheme.Light);
            await PhotographAsync(page, 360, ColorScheme.Dark);
            Assert.Empty(chromium.Complaints);
            await page.CloseAsync();
        }
        finally
        {
            demo.Kill();
        }
    }

    private static async Task PhotographAsync(IPage page, int width, ColorScheme scheme)
    {
        await page.SetViewportSizeAsync(width, 800);
        await page.EmulateMediaAsync(new() { ColorScheme = scheme });
        foreach (var name in Pages)
        {
            await page.GoAsync(name);
            await Expect(page).ToHaveTitleAsync($"hub · {name} · CacheGrid");
            await page.ScreenshotAsync(new() { Path = Repository.PathOf($"artifacts/screenshots/{name}-{width}.png"), FullPage = true });
            Assert.Equal(width, await page.EvaluateAsync<int>("document.documentElement.scrollWidth"));
        }

        var background = scheme == ColorScheme.Dark ? "rgb(14, 19, 22)" : "rgb(243, 245, 246)";
        await Expect(page.Locator("body")).ToHaveCSSAsync("background-color", background);
    }
}
