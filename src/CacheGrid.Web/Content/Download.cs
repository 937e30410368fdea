using System.IO.Pipelines;
using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Node.Store;
using CacheGrid.Transport;
using CacheGrid.Transport.Pipes;
using CacheGrid.Web.Messages;
using Microsoft.AspNetCore.Http;

namespace CacheGrid.Web.Content;

/// <summary>
/// Sends a local hit, copying it once: from the store into the connection's buffer. If the budget has room the whole
/// body is copied at once, and no later write can touch it. If not, it goes slice by slice, each read from the same
/// version of the entry. So a get never waits behind clients that do not read; its price is that the connection is cut
/// if the entry changes between two slices.
/// </summary>
internal struct Download(HttpContext context, string site, TransferBudget budget, long now) : IEntryReader
{
    /// <summary>So little that every connection may hold it without asking.</summary>
    public const int FreeBytes = 4096;

    // Hits can do without room, so they leave much of the budget to transfers that cannot.
    private const long WholeCeiling = 32 << 20;
    private const long SliceCeiling = 44 << 20;

    private long _version;
    private int _next;
    private int _end;
    private long _reserved;
    private Problem? _refusal;

    /// <summary>Room in the reply for up to <paramref name="count"/> bytes.</summary>
    public static Span<byte> RoomFor(HttpContext context, int count)
    {
        var room = context.Response.BodyWriter.GetSpan(Math.Min(count, BlockPool.BlockBytes));
        return room[..Math.Min(room.Length, count)];
    }

    public void Read(in EntryView entry)
    {
        var info = entry.Info;
        Begin(entry, new Outcome
        {
            Version = info.Version,
            Length = entry.Length,
            ContentType = Encoding.UTF8.GetString(entry.ContentType),
            AgeMilliseconds = Math.Max(0, now - info.CreatedAt),
            ExpiresAt = info.ExpiresAt,
            RemainingMilliseconds = info.ExpiresAt - now,
        });
    }

    /// <summary>Starts the reply, under the entry's lock.</summary>
    public void Begin(in EntryView entry, in Outcome found)
    {
        _refusal = ReplyHead.Write(context, found, site, out var body);
        (_version, _next, _end) = (found.Version, body.Offset, body.Offset + body.Count);
        if (body.Count > 0)
        {
            // This only formats the headers, so that the body can follow them in the buffer. Nothing is sent under the lock.
            _ = context.Response.StartAsync();
            CopySlice(entry);
        }
    }

    /// <summary>Ends the reply, once the lock is released. A small body is left to the server's own last flush.</summary>
    public Task FinishAsync(NodeCache cache, byte[] name) =>
        _refusal?.ExecuteAsync(context) ?? (_next == _end && _reserved == 0 ? Task.CompletedTask : SendSlicesAsync(cache, name));

    private async Task SendSlicesAsync(NodeCache cache, byte[] name)
    {
        while (await FlushAsync(context.Response.BodyWriter, _reserved, budget) && _next < _end)
        {
            _reserved = 0;
            using var entry = cache.Open(name);
            if (!entry.Exists || entry.Entry.Info.Version != _version)
            {
                break;
            }

            CopySlice(entry.Entry);
        }

        if (_next < _end)
        {
            context.Abort();
        }
    }

    private static async ValueTask<bool> FlushAsync(PipeWriter body, long reserved, TransferBudget budget)
    {
        try
        {
            return !(await body.FlushAsync()).IsCompleted;
        }
        finally
        {
            budget.Release(reserved);
        }
    }

    private void CopySlice(in EntryView entry)
    {
        var left = _end - _next;
        var count = left <= FreeBytes || TryReserve(left, WholeCeiling) ? left
            : TryReserve(Math.Min(left, BlockPool.BlockBytes), SliceCeiling) ? Math.Min(left, BlockPool.BlockBytes)
            : FreeBytes;
        for (var end = _next + count; _next < end;)
        {
            var room = RoomFor(context, end - _next);
            entry.CopyTo(_next, room);
            context.Response.BodyWriter.Advance(room.Length);
            _next += room.Length;
        }
    }

    private bool TryReserve(int count, long ceiling)
    {
        var cost = BlockPool.Cost(count);
        _reserved = budget.TryReserve(cost, ceiling) ? cost : 0;
        return _reserved > 0;
    }
}
