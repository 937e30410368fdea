using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Grid;
using CacheGrid.Node.Prefetch;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;
using CacheGrid.Silo.Serve;
using CacheGrid.Testing;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Server.Tests.Prefetch;

/// <summary>A whole node in this process, whose date the test sets while its timers run as usual. Its app is named <c>c</c>.</summary>
internal sealed class ShiftedNode(IHost host, ShiftedNode.Clock clock) : IAsyncDisposable
{
    /// <summary>
    /// Nine in the morning of a Monday in the app's time zone, which is not the machine's. Orleans refuses a date far ahead.
    /// </summary>
    public static readonly DateTimeOffset Nine = new(2024, 1, 8, 9, 0, 0, new TimeSpan(5, 30, 0));

    public IServiceProvider Services => host.Services;

    public CacheApp App => Services.GetRequiredService<NodeCache>().AppOf("c/"u8);

    public long Prefetches => Services.GetRequiredService<PrefetchCounts>().LoadsOf("c");

    public DateTimeOffset Now
    {
        get => clock.GetUtcNow();
        set => clock.Set(value);
    }

    public static async Task<ShiftedNode> StartAsync(
        string origin, DateTimeOffset now, string? dataFolder = null, double budget = 1, string? membership = null)
    {
        var clock = new Clock();
        clock.Set(now);
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Services.AddSingleton<TimeProvider>(clock);

        // The time that is skipped has passed, as if the machine had been suspended.
        builder.Services.AddSingleton(new SteadyClock(clock, sinceBoot: clock.UnixMilliseconds));
        var app = new AppSettings
        {
            Name = "c",
            Prefix = "c/",
            Origin = new Uri(origin),
            TtlSeconds = 3600,
            Prefetch = PrefetchMode.Context,
            PrefetchBudget = budget,
            TimeZone = TimeZoneInfo.FindSystemTimeZoneById("Asia/Kolkata"),
        };
        var ports = new NodeSettings { Gateway = FreePort.NextEndPoint(), Silo = FreePort.NextEndPoint() };
        builder.AddServer(ports with { DataFolder = dataFolder, Membership = membership, Apps = [app] });
        builder.Logging.AddSimpleConsole().SetMinimumLevel(LogLevel.Error);
        var node = new ShiftedNode(builder.Build(), clock);
        await node.StartAsync();
        return node;
    }

    public Task<Outcome> RunAsync(OperationKind kind, string name, string? value = null) =>
        Services.GetRequiredService<GridCache>().ExecuteAsync(
        new Operation
        {
            Kind = kind,
            Name = Encoding.UTF8.GetBytes($"c/{name}"),
            Value = value is null ? null : Encoding.UTF8.GetBytes(value),
        });

    /// <summary>What is cached for the name, without loading or counting.</summary>
    public string? Cached(string name)
    {
        using var entry = Services.GetRequiredService<NodeCache>().Open(Encoding.UTF8.GetBytes($"c/{name}"));
        return entry.Exists ? Encoding.UTF8.GetString(entry.Entry.ToArray()) : null;
    }

    public async ValueTask DisposeAsync()
    {
        await host.StopAsync();
        host.Dispose();
    }

    private async Task StartAsync()
    {
        await host.StartAsync();
        await Eventually.TrueAsync(() =>
            Services.GetRequiredService<GridCache>().IsReady && Services.GetRequiredService<PrefetchService>().IsRunning("c"));
    }

    internal sealed class Clock : TimeProvider
    {
        private long _offsetTicks;

        public void Set(DateTimeOffset now) => Volatile.Write(ref _offsetTicks, (now - base.GetUtcNow()).Ticks);

        public override DateTimeOffset GetUtcNow() => base.GetUtcNow().AddTicks(Volatile.Read(ref _offsetTicks));
    }
}
