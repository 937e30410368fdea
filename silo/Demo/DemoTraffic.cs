using System.Diagnostics;
using CacheGrid.Engine.Apps;

namespace CacheGrid.Silo.Demo;

/// <summary>The clients of one site: each app has a kind of traffic that shows off one part of the cache.</summary>
internal sealed class DemoTraffic(Uri site, int seed)
{
    private const int SecondsPerPhase = 20;
    private const int CatalogPages = 6000;
    private const int MaxInFlight = 64;

    private static readonly HttpClient Client = new(new SocketsHttpHandler { UseProxy = false });

    private readonly Random _random = new(seed);
    private readonly Stopwatch _clock = Stopwatch.StartNew();
    private int _inFlight;
    private int _scanned;

    public static AppSettings[] AppsOf(Uri origin) =>
    [
        new() { Name = "catalog", Prefix = "catalog/", Origin = new Uri(origin, "catalog/"), MaxMemory = 4 << 20 },
        new() { Name = "sensors", Prefix = "sensors/", Origin = new Uri(origin, "sensors/"), TargetHitRatio = 0.85 },
        new()
        {
            Name = "reports",
            Prefix = "reports/",
            Origin = new Uri(origin, "reports/"),
            TtlSeconds = 2,
            Prefetch = PrefetchMode.Patterns,
            PrefetchBudget = 2,
        },
    ];

    public static async Task WaitUntilReadyAsync(Uri site, CancellationToken stop)
    {
        while (!await SendAsync(HttpMethod.Get, new Uri(site, "readyz"), stop))
        {
            await Task.Delay(100, stop);
        }
    }

    /// <param name="leads">The hub has more clients, changes prices, and starts rounds of training sooner than they would come.</param>
    public Task RunAsync(bool leads, CancellationToken stop)
    {
        var clients = leads ? 5 : 1;
        List<Task> streams =
        [
            EveryAsync(0.02, clients, HttpMethod.Get, _ => $"v1/content/catalog/page/{NextPage()}", stop),
            EveryAsync(0.025, clients, HttpMethod.Get, _ => $"v1/content/sensors/lab{seed}/{Popular(400)}", stop),
            EveryAsync(0.2, 1, HttpMethod.Get, turn => $"v1/content/reports/line{seed}/{turn % 20}", stop),
        ];
        if (leads)
        {
            streams.Add(EveryAsync(0.2, 1, HttpMethod.Put, turn => $"v1/content/prices/{turn % 200}", stop));
            streams.Add(EveryAsync(8, 1, HttpMethod.Post, _ => "v1/training/rounds", stop));
        }

        return Task.WhenAll(streams);
    }

    private static async Task<bool> SendAsync(HttpMethod method, Uri url, CancellationToken stop)
    {
        try
        {
            var price = method == HttpMethod.Put ? new StringContent($"{Random.Shared.Next(100)}.99") : null;
            using var request = new HttpRequestMessage(method, url) { Content = price };
            using var reply = await Client.SendAsync(request, stop);
            return reply.IsSuccessStatusCode;
        }
        catch (HttpRequestException)
        {
            return false;
        }
    }

    /// <summary>
    /// A loop a little larger than the cache, which defeats LRU; then steady favourites; then favourites that keep moving, which
    /// suit it.
    /// </summary>
    private int NextPage() => ((int)_clock.Elapsed.TotalSeconds / SecondsPerPhase % 3) switch
    {
        0 => _scanned++ % 600,
        1 => Popular(CatalogPages),
        _ => ((int)(_clock.Elapsed.TotalSeconds * 40) + Popular(300)) % CatalogPages,
    };

    /// <summary>Close to Zipf's law: each doubling of rank gets the same share.</summary>
    private int Popular(int names) => (int)Math.Pow(names, _random.NextDouble());

    // Requests are not awaited, so a slow link does not slow the clock; past the limit they are left out.
    private async Task EveryAsync(double seconds, int requests, HttpMethod method, Func<int, string> pathOf, CancellationToken stop)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(seconds));
        for (var turn = 0; await timer.WaitForNextTickAsync(stop); turn++)
        {
            lock (_random)
            {
                for (var sent = 0; sent < requests && Volatile.Read(ref _inFlight) < MaxInFlight; sent++)
                {
                    Interlocked.Increment(ref _inFlight);
                    var sending = SendAsync(method, new Uri(site, pathOf(turn)), stop);
                    _ = sending.ContinueWith(_ => Interlocked.Decrement(ref _inFlight), TaskScheduler.Default);
                }
            }
        }
    }
}
