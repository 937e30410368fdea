using System.Text.Json;
using System.Text.Json.Serialization;
using CacheGrid.Engine;
using CacheGrid.Node.Settings;
using CacheGrid.Site.Access;
using CacheGrid.Web.Messages;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace CacheGrid.Web.Access;

/// <summary><c>/v1/tokens</c>: list, issue and revoke.</summary>
internal static class TokenRoutes
{
    private const int MaxNameLength = 100;
    private const string SetAdminTokenFirst =
        "Set adminToken first. Anyone can reach this node, and a token issued now would still work once it is closed.";

    // Of two values for one right, the last must not win unnoticed.
    private static readonly JsonSerializerOptions RequestSyntax = new(JsonSerializerDefaults.Web)
    {
        AllowDuplicateProperties = false,
        Converters = { new JsonStringEnumConverter(allowIntegerValues: false) },
    };

    public static void MapTokens(this IEndpointRouteBuilder routes)
    {
        var tokens = routes.MapGroup("/v1/tokens").WithTags("Tokens");
        tokens.MapGet("", ListAsync).WithSummary("List the issued tokens, without their secrets");
        tokens.MapPost("", IssueAsync)
            .WithSummary("Issue a token")
            .Accepts<TokenRequest>("application/json")
            .Produces<TokenDescription>(StatusCodes.Status201Created);
        tokens.MapDelete("{id}", RevokeAsync).WithSummary("Revoke a token").Produces(StatusCodes.Status204NoContent);
    }

    private static async Task<IEnumerable<TokenDescription>> ListAsync(TokenRegistry registry)
    {
        await registry.RefreshAsync();
        return registry.Tokens.Select(token => Describe(token, secret: null));
    }

    private static async Task<IResult> IssueAsync(HttpRequest http, TokenRegistry registry, NodeCache cache, NodeSettings settings)
    {
        if (Exposure.IsOpenToNetwork(settings))
        {
            return new Problem(StatusCodes.Status409Conflict, SetAdminTokenFirst);
        }

        var request = await ReadAsync(http);

        // The serializer would take "link, admin" for a sum of roles.
        if (!Enum.GetNames<TokenRole>().Contains(request.Role, StringComparer.OrdinalIgnoreCase))
        {
            return Problem.BadRequest("'role' must be app, link, monitor or admin.");
        }

        var grant = new TokenGrant(Enum.Parse<TokenRole>(request.Role, ignoreCase: true), request.Apps ?? []);
        if (Check(request.Name, grant, cache) is { } mistake)
        {
            return Problem.BadRequest(mistake);
        }

        return await registry.IssueAsync(request.Name, grant) is var (token, secret)
            ? Results.Json(Describe(token, secret), statusCode: StatusCodes.Status201Created)
            : new Problem(StatusCodes.Status409Conflict, $"A site has at most {TokenRegistry.MaxTokens} tokens. Revoke one first.");
    }

    // The framework's own binding fails with a 500 on a charset that is quoted or unknown to it.
    private static async Task<TokenRequest> ReadAsync(HttpRequest http)
    {
        // A web page can send any other type, or none, to another origin without asking.
        if (!http.HasJsonContentType())
        {
            throw new BadHttpRequestException(
                "Send the body with Content-Type: application/json.", StatusCodes.Status415UnsupportedMediaType);
        }

        try
        {
            return JsonSerializer.Deserialize<TokenRequest>(await JsonBody.ReadAsync(http), RequestSyntax) ?? new TokenRequest("");
        }
        catch (JsonException malformed)
        {
            throw new BadHttpRequestException("The body is not a request for a token.", malformed);
        }
    }

    private static async Task<IResult> RevokeAsync(string id, TokenRegistry registry) => await registry.RevokeAsync(id)
        ? Results.NoContent()
        : new Problem(StatusCodes.Status404NotFound, "No token has this id. GET /v1/tokens lists the ids.");

    private static string? Check(string? name, TokenGrant grant, NodeCache cache)
    {
        if (string.IsNullOrWhiteSpace(name) || name.Length > MaxNameLength)
        {
            return $"'name' must be 1 to {MaxNameLength} characters that say who has the token.";
        }

        var unknown = grant.Apps.Keys.Except(cache.Apps.Select(app => app.Settings.Name)).FirstOrDefault();
        return (grant.Role, grant.Apps.Count) switch
        {
            (TokenRole.App, 0) => """An app token needs 'apps', such as { "sensors": "write" }.""",
            (not TokenRole.App, > 0) => "Only the role 'app' takes 'apps'.",
            _ => unknown is null ? null : $"There is no app '{unknown}'.",
        };
    }

    private static TokenDescription Describe(StoredToken token, string? secret) =>
        new(token.Id, token.Name, token.Grant.Role, token.Grant.Apps, token.CreatedAt, secret);

    [JsonUnmappedMemberHandling(JsonUnmappedMemberHandling.Disallow)]
    internal sealed record TokenRequest(string Name, string Role = "app", Dictionary<string, AppRight>? Apps = null);

    internal sealed record TokenDescription(
        string Id,
        string Name,
        TokenRole Role,
        IReadOnlyDictionary<string, AppRight> Apps,
        DateTimeOffset CreatedAt,
        [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] string? Token = null);
}
