using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Grid;
using CacheGrid.Transport;
using CacheGrid.Web.Messages;
using Microsoft.AspNetCore.Http;

namespace CacheGrid.Web.Content;

/// <summary><c>PUT</c> and <c>DELETE</c>. Each returns a problem, or null once the write is done.</summary>
internal sealed class ContentWrites(GridCache grid, NodeCache cache, TransferBudget budget, StallWatch stalls)
{
    private static readonly Problem Encoded =
        new(StatusCodes.Status415UnsupportedMediaType, "Content-Encoding is not kept. Leave it out to store the bytes as they are.");

    public async ValueTask<Problem?> PutAsync(HttpContext context, ContentTarget target)
    {
        if (Check(context.Request) is { } mistake)
        {
            return mistake;
        }

        using var upload = new Upload(budget, stalls, cache, target.Name, grid.MaxValueBytes);
        if (await upload.ReadAsync(context) is { } refusal)
        {
            return refusal;
        }

        var (precondition, problem) = await ReadPreconditionAsync(context.Request.Headers, target.Name);
        if (problem is not null)
        {
            return problem;
        }

        var lifetime = target.TtlMilliseconds == 0 ? Lifetime.AppDefault : Lifetime.After(target.TtlMilliseconds);
        var putting = grid.PutAsync(target.Name, upload.Value, context.Request.ContentType, lifetime, precondition);
        upload.Free();
        var put = await putting;
        if (put.Status != OutcomeStatus.Ok)
        {
            return Problem.Of(put.Status, put.Error);
        }

        context.Response.Headers.ETag = EntityTags.Of(put.Version);
        return null;
    }

    public async ValueTask<Problem?> DeleteAsync(HttpContext context, ContentTarget target)
    {
        if (target.IsPrefix)
        {
            // It takes a pass over the store, which is too long for the thread that other connections share.
            await Task.Run(() => grid.DeletePrefixAsync(target.Name));
            return null;
        }

        var (precondition, problem) = await ReadPreconditionAsync(context.Request.Headers, target.Name);
        if (problem is not null)
        {
            return problem;
        }

        var delete = await grid.DeleteAsync(target.Name, precondition);
        return delete.Status is OutcomeStatus.Ok or OutcomeStatus.Miss ? null : Problem.Of(delete.Status, delete.Error);
    }

    // Only the bytes and their type are kept, so storing a part or an encoded form would serve it later as the whole value.
    private static Problem? Check(HttpRequest request)
    {
        if (request.ContentType is { } type && (type.Length > NodeCache.MaxContentTypeBytes || !ReplyHead.IsHeaderText(type)))
        {
            return Problem.BadRequest($"Content-Type must be at most {NodeCache.MaxContentTypeBytes} printable ASCII characters.");
        }

        if (request.Headers.ContentRange.Count > 0)
        {
            return Problem.BadRequest("A put replaces the whole value, so it cannot have Content-Range.");
        }

        return request.Headers.ContentEncoding is { Count: > 0 } encoding && encoding != "identity" ? Encoded : null;
    }

    /// <summary>The condition that a write's headers ask for, which the name's owner then checks atomically.</summary>
    private async ValueTask<(Precondition, Problem?)> ReadPreconditionAsync(IHeaderDictionary headers, byte[] name)
    {
        switch (headers.IfMatch.ToString(), headers.IfNoneMatch.ToString())
        {
            case ("", "") when headers.IfMatch.Count == 0:
                return (Precondition.None, null);
            case ("*", ""):
                return (Precondition.Present, null);
            case ("", "*"):
                return (Precondition.Absent, null);
        }

        // Lists of tags are compared here, and the write then depends on the entry still being as it was seen.
        var seen = await grid.PeekAsync(name);
        if (seen.Status is not (OutcomeStatus.Ok or OutcomeStatus.Miss))
        {
            return (Precondition.None, Problem.Of(seen));
        }

        var (exists, tag) = (seen.IsOk, EntityTags.Of(seen.Version));
        var passes = EntityTags.PassesIfMatch(headers, exists, tag) && EntityTags.PassesIfNoneMatch(headers, exists, tag);
        return (exists ? Precondition.VersionIs(seen.Version) : Precondition.Absent, passes ? null : Problem.PreconditionFailed);
    }
}
