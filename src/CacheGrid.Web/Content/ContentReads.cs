using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Grid;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Store;
using CacheGrid.Platform;
using CacheGrid.Transport;
using CacheGrid.Transport.Pipes;
using CacheGrid.Web.Messages;
using Microsoft.AspNetCore.Http;

namespace CacheGrid.Web.Content;

/// <summary><c>GET</c> and <c>HEAD</c> of a name.</summary>
internal sealed class ContentReads(GridCache grid, NodeCache cache, TransferBudget budget, NodeSettings settings, SteadyClock clock)
{
    /// <summary>A longer value is fetched from another node only once there is room for it.</summary>
    private const int UnreservedBytes = 64 << 10;

    public Task GetAsync(HttpContext context, byte[] name)
    {
        var now = clock.Now;
        var download = new Download(context, settings.Site, budget, now);
        return grid.TryGet(name, cache.HashOf(name), now, ref download) switch
        {
            LocalGet.Hit => download.FinishAsync(cache, name),
            LocalGet.Miss => SendAsync(context, Outcome.Miss),
            _ => FetchAsync(context, name, download),
        };
    }

    /// <summary>A value in an array, and the block that it is sent through.</summary>
    private static long CostOf(int length) =>
        length <= Download.FreeBytes ? 0 : length + BlockPool.Cost(Math.Min(length, BlockPool.BlockBytes));

    private async Task FetchAsync(HttpContext context, byte[] name, Download download)
    {
        var outcome = await AskAsync(name, UnreservedBytes);
        if (outcome is { IsOk: true, Length: > Download.FreeBytes } && TryBeginFromStore(name, outcome, ref download))
        {
            // The crowd that waited for one load needs no room of its own, and a slow one among them keeps no array alive.
            outcome = default;
            await download.FinishAsync(cache, name);
            return;
        }

        var reserved = 0L;
        try
        {
            // An answer brings the value or only its length. The loop repeats if the value grows meanwhile.
            while (CostOf(outcome.Length) > reserved)
            {
                budget.Release(Interlocked.Exchange(ref reserved, 0));
                if (!await budget.ReserveAsync(CostOf(outcome.Length), TransferBudget.CeilingFor(outcome.Length), context.RequestAborted))
                {
                    await Problem.Busy.ExecuteAsync(context);
                    return;
                }

                reserved = CostOf(outcome.Length);
                outcome = outcome.Status == OutcomeStatus.Deferred ? await AskAsync(name, outcome.Length) : outcome;
            }

            await SendAsync(context, outcome);
        }
        finally
        {
            budget.Release(reserved);
        }
    }

    private async Task<Outcome> AskAsync(byte[] name, int maxValueBytes)
    {
        var outcome = await grid.GetAsync(name, maxValueBytes);
        return outcome.IsOk ? outcome with { Length = outcome.Value?.Length ?? 0 } : outcome;
    }

    private bool TryBeginFromStore(byte[] name, in Outcome found, ref Download download)
    {
        using var entry = cache.Open(name);
        var isStored = entry.Exists && entry.Entry.Info.Version == found.Version && entry.Entry.Length == found.Length;
        if (isStored)
        {
            download.Begin(entry.Entry, found);
        }

        return isStored;
    }

    private async Task SendAsync(HttpContext context, Outcome outcome)
    {
        if (!outcome.IsOk)
        {
            context.Response.Headers[ReplyHead.CacheStatus] = ReplyHead.Forwarded(outcome);
            await Problem.Of(outcome).ExecuteAsync(context);
            return;
        }

        if (ReplyHead.Write(context, outcome, settings.Site, out var body) is { } refusal)
        {
            await refusal.ExecuteAsync(context);
            return;
        }

        await context.Response.StartAsync();
        for (var rest = outcome.Value.AsMemory(body.Offset, body.Count); !rest.IsEmpty;)
        {
            var slice = rest[..Math.Min(rest.Length, BlockPool.BlockBytes)];
            rest = rest[slice.Length..];
            Append(context, slice.Span);
            if ((await context.Response.BodyWriter.FlushAsync()).IsCompleted)
            {
                context.Abort();
                return;
            }
        }
    }

    private static void Append(HttpContext context, ReadOnlySpan<byte> bytes)
    {
        while (!bytes.IsEmpty)
        {
            var room = Download.RoomFor(context, bytes.Length);
            bytes[..room.Length].CopyTo(room);
            context.Response.BodyWriter.Advance(room.Length);
            bytes = bytes[room.Length..];
        }
    }
}
