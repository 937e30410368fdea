using CacheGrid.Site.Access;
using CacheGrid.Web.Messages;
using Microsoft.AspNetCore.Http;

namespace CacheGrid.Web.Content;

/// <summary>Everything under <c>/v1/content</c>. It is reached without routing, which would cost as much as a hit does.</summary>
internal sealed class ContentRoutes(ContentReads reads, ContentWrites writes)
{
    /// <summary>
    /// Anyone with a write token chooses what is served here, so a browser must give it no scripts and none of this origin's rights.
    /// </summary>
    private const string Sandbox = "sandbox; default-src 'none'";

    public Task HandleAsync(HttpContext context, string rawTarget, Caller caller)
    {
        context.Response.Headers.ContentSecurityPolicy = Sandbox;
        var method = context.Request.Method;
        var isRead = HttpMethods.IsGet(method) || HttpMethods.IsHead(method);
        if (!isRead && !HttpMethods.IsPut(method) && !HttpMethods.IsDelete(method))
        {
            context.Response.Headers.Allow = "GET, HEAD, PUT, DELETE";
            var wrongMethod = new Problem(StatusCodes.Status405MethodNotAllowed, $"Content takes GET, HEAD, PUT and DELETE, not {method}.");
            return wrongMethod.ExecuteAsync(context);
        }

        var problem = ContentTarget.Parse(rawTarget, !isRead, out var target) ?? Check(target, method, isRead, caller);
        if (problem is not null)
        {
            return problem.ExecuteAsync(context);
        }

        return isRead ? reads.GetAsync(context, target.Name) : WriteAsync(context, target);
    }

    private static Problem? Check(ContentTarget target, string method, bool isRead, Caller caller)
    {
        if (target.IsPrefix)
        {
            return !HttpMethods.IsDelete(method) ? Problem.BadRequest("Only DELETE takes a prefix.")
                : caller.CanWritePrefix(target.Name) ? null
                : Problem.Forbidden("This token may not write every app that has names with this prefix.");
        }

        return (isRead ? caller.CanRead(target.Name) : caller.CanWrite(target.Name))
            ? null
            : Problem.Forbidden($"This token may not {(isRead ? "read" : "write")} the app that this name belongs to.");
    }

    private async Task WriteAsync(HttpContext context, ContentTarget target)
    {
        var isPut = HttpMethods.IsPut(context.Request.Method);
        var problem = await (isPut ? writes.PutAsync(context, target) : writes.DeleteAsync(context, target));
        context.Response.StatusCode = StatusCodes.Status204NoContent;
        await (problem?.ExecuteAsync(context) ?? Task.CompletedTask);
    }
}
