using CacheGrid.Client.Calls;
using CacheGrid.Client.Diagnostics;
using CacheGrid.Client.Near;
using CacheGrid.Client.Sites;
using CacheGrid.Client.Threading;
using CacheGrid.Client.Values;
using CacheGrid.Contracts;

namespace CacheGrid.Client;

/// <summary>Reads and writes bytes, and keeps the near cache, if there is one, in step with this client's own calls.</summary>
internal sealed class Entries
{
    private readonly WriteNumbers _numbers = new();
    private readonly Sender _sender;
    private readonly SiteConnection _firstSite;
    private readonly NearCache? _near;

    public Entries(Sender sender, SiteConnection firstSite, long nearCacheBytes)
    {
        (_sender, _firstSite) = (sender, firstSite);
        _near = nearCacheBytes > 0 ? new NearCache(nearCacheBytes) : null;
        Stopped = _near is null ? Task.CompletedTask : Detached.InBackground(new NearWatch(_near, _firstSite).RunAsync);
    }

    /// <summary>Completes once the sites are disposed and the near cache is empty.</summary>
    public Task Stopped { get; }

    public ValueTask<CacheResult<ReadOnlyMemory<byte>>> GetAsync(string name, CancellationToken cancellation)
    {
        ArgumentNullException.ThrowIfNull(name);
        if (_near is not null && !cancellation.IsCancellationRequested && _near.TryGet(name, out var copy, out var held))
        {
            Telemetry.CountGet("near");
            return new(ResultOf(in copy.Hit, held));
        }

        return FetchAsync(name, cancellation);
    }

    /// <summary>Runs a put, delete or expire.</summary>
    public Task<Reply> WriteAsync(in Operation write, CancellationToken cancellation) =>
        _sender.SendAsync(new WriteRequest(write, _numbers, _near), cancellation);

    /// <summary>Runs a put, delete or expire. False if its condition failed or it found no entry.</summary>
    public async ValueTask<bool> TryWriteAsync(Operation write, CancellationToken cancellation) =>
        (await WriteAsync(write, cancellation).ConfigureAwait(false)).Outcome.IsOk;

    public async ValueTask DeletePrefixAsync(byte[] prefix, CancellationToken cancellation)
    {
        try
        {
            await _sender.SendAsync(new PrefixDeleteRequest(prefix), cancellation).ConfigureAwait(false);
        }
        finally
        {
            _near?.Clear();
        }
    }

    /// <param name="hit">With its site.</param>
    /// <param name="held">For a copy in the near cache: how long it has been there.</param>
    private static CacheResult<ReadOnlyMemory<byte>> ResultOf(in Outcome hit, TimeSpan? held = null) => new()
    {
        Value = hit.Value,
        ContentType = hit.ContentType,
        Site = hit.Site,
        Age = Arguments.SpanOf(hit.AgeMilliseconds) + held.GetValueOrDefault(),
        ExpiresIn = hit.ExpiresAt == 0 ? null : Arguments.SpanOf(hit.RemainingMilliseconds) - held.GetValueOrDefault(),
        Version = hit.Version,
        IsStale = hit.Stale,
        IsNear = held is not null,
    };

    private async ValueTask<CacheResult<ReadOnlyMemory<byte>>> FetchAsync(string name, CancellationToken cancellation)
    {
        var bytes = Arguments.NameOf(name);
        var ticket = _near?.TicketFor(bytes) ?? default;
        var reply = await _sender.SendAsync(new ReadRequest(OperationKind.Get, bytes), cancellation).ConfigureAwait(false);
        var outcome = reply.Outcome;
        Telemetry.CountGet(outcome.IsOk ? "hit" : "miss");
        if (!outcome.IsOk)
        {
            return default;
        }

        var hit = outcome with { Site = outcome.Site ?? reply.Site.Name };
        if (reply.Site == _firstSite && hit is { NoStore: false, Stale: false })
        {
            _near?.Offer(name, ticket, hit);
        }

        return ResultOf(hit);
    }
}
