using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Grid;
using CacheGrid.Platform;
using CacheGrid.Transport;
using Microsoft.AspNetCore.Http;

namespace CacheGrid.Web.Content;

/// <summary><c>PUT</c> and <c>DELETE</c>. Each returns a problem, or null once the write is done.</summary>
internal sealed class ContentWrites(GridCache site, NodeCache cache, TransferBudget budget)
{
    public async ValueTask<Problem?> PutAsync(HttpContext context, ContentTarget target)
    {
        if (Check(context.Request) is { } mistake)
        {
            return mistake;
        }

        using var upload = new Upload(budget, cache, target.Name, site.MaxValueBytes);
        if (await upload.ReadAsync(context) is { } refusal)
        {
            return refusal;
        }

        var (put, problem) = await ConditionalAsync(context.Request.Headers, new Operation
        {
            Kind = OperationKind.Put,
            Name = target.Name,
            ContentType = context.Request.ContentType,
            Lifetime = target.TtlMilliseconds == 0 ? Lifetime.AppDefault : Lifetime.After(target.TtlMilliseconds),
        });
        if (problem is not null)
        {
            return problem;
        }

        if (!site.TryExecute(target.Name, upload.Value, put, out var outcome))
        {
            outcome = await site.ExecuteAsync(put with { Value = upload.MoveToArray() });
        }

        context.Response.Headers.ETag = outcome.IsOk ? EntityTags.Of(outcome.Version) : null;
        return outcome.IsOk ? null : Problem.Of(outcome);
    }

    public async ValueTask<Problem?> DeleteAsync(HttpContext context, ContentTarget target)
    {
        if (target.IsPrefix)
        {
            // It takes a pass over the store, which is too long for the thread that other connections share.
            await Task.Run(() => site.DeletePrefixAsync(target.Name));
            return null;
        }

        var (delete, problem) = await ConditionalAsync(context.Request.Headers, new Operation { Kind = OperationKind.Delete, Name = target.Name });
        if (problem is not null)
        {
            return problem;
        }

        if (!site.TryExecute(target.Name, [], delete, out var outcome))
        {
            outcome = await site.ExecuteAsync(delete);
        }

        return outcome.Status is OutcomeStatus.Ok or OutcomeStatus.Miss ? null : Problem.Of(outcome);
    }

    // Only the bytes and their type are kept, so storing a part or an encoded form would serve it later as the whole value.
    private static Problem? Check(HttpRequest request) =>
        request.ContentType is { } type && (type.Length > NodeCache.MaxContentTypeBytes || !ReplyHead.IsHeaderText(type))
            ? Problem.BadRequest($"Content-Type must be at most {NodeCache.MaxContentTypeBytes} printable ASCII characters.")
        : request.Headers.ContentRange.Count > 0
            ? Problem.BadRequest("A put replaces the whole value, so it cannot have Content-Range.")
        : request.Headers.ContentEncoding is { Count: > 0 } encoding && encoding != "identity"
            ? new Problem(StatusCodes.Status415UnsupportedMediaType, "Content-Encoding is not kept. Leave it out to store the bytes as they are.")
        : null;

    /// <summary>Gives the write the condition that its headers ask for, which the name's owner then checks atomically.</summary>
    private async ValueTask<(Operation Write, Problem? Problem)> ConditionalAsync(IHeaderDictionary headers, Operation write)
    {
        switch (headers.IfMatch.ToString(), headers.IfNoneMatch.ToString())
        {
            case ("", "") when headers.IfMatch.Count == 0:
                return (write, null);
            case ("*", ""):
                return (write with { Condition = Condition.Present }, null);
            case ("", "*"):
                return (write with { Condition = Condition.Absent }, null);
        }

        // Lists of tags are compared here, and the write then depends on the entry still being as it was seen.
        var seen = await site.ExecuteAsync(new Operation { Kind = OperationKind.Peek, Name = write.Name });
        var tag = EntityTags.Of(seen.Version);
        return seen.Status is not (OutcomeStatus.Ok or OutcomeStatus.Miss) ? (write, Problem.Of(seen))
            : !EntityTags.PassesIfMatch(headers, seen.IsOk, tag) || !EntityTags.PassesIfNoneMatch(headers, seen.IsOk, tag) ? (write, Problem.PreconditionFailed)
            : (write with { Condition = seen.IsOk ? Condition.VersionEquals : Condition.Absent, Version = seen.Version }, null);
    }
}
