using CacheGrid.Web.Content;
using CacheGrid.Web.Status;
using Microsoft.OpenApi;

namespace CacheGrid.Web.OpenApi;

/// <summary>Describes the routes that are answered before routing.</summary>
internal static class UnmappedRoutes
{
    private const string NameText = "1 to 1,024 bytes, percent-decoded exactly once";

    private static readonly (string Name, string Description)[] HitHeaders =
    [
        ("ETag", "The entry's version"),
        ("Age", "Seconds since the value was written or loaded"),
        (ReplyHead.CacheStatus, "Hit or miss, and the seconds left to live (RFC 9211)"),
        (ReplyHead.SiteHeader, "The site that had the value, or origin"),
    ];

    private static readonly (string, string) ConditionFailed = ("412", "A condition does not hold");

    private static readonly (string, string)[] ReadResponses =
    [
        ("200", "The value"),
        ("304", "The value has the tag"),
        ("404", "A miss"),
        ConditionFailed,
        ("502", "The origin failed"),
        ("504", "The origin timed out"),
    ];

    public static void AddTo(OpenApiDocument document)
    {
        document.Tags ??= new HashSet<OpenApiTag>();
        document.Tags.Add(new OpenApiTag { Name = "Content" });
        var nameInPath = Parameter("name", ParameterLocation.Path, $"{NameText}. It may hold slashes");
        document.Paths[ContentTarget.Route + "/{name}"] = Content(document, nameInPath);

        var nameInQuery = Parameter("name", ParameterLocation.Query, $"{NameText}. For names that a path cannot carry, such as ..");
        var byQuery = Content(document, nameInQuery);
        var delete = byQuery.Operations![HttpMethod.Delete];
        delete.Summary = "Delete a name, or every name with a prefix";
        delete.Parameters!.Add(Parameter("prefix", ParameterLocation.Query, "In place of name"));
        document.Paths[ContentTarget.Route] = byQuery;

        document.Paths[Probes.Health] = Probe(document, "Whether the process answers", ("200", "It does"));
        document.Paths[Probes.Ready] = Probe(
            document,
            "Whether the node should be sent requests",
            ("200", "It should"),
            ("503", "It is starting, stopping, drained or cut off from its site"));
    }

    private static OpenApiPathItem Content(OpenApiDocument document, OpenApiParameter name)
    {
        IOpenApiParameter[] shared = [name, Header("If-Match", "Entity tags, or *"), Header("If-None-Match", "Entity tags, or *")];
        return new OpenApiPathItem
        {
            Operations = new()
            {
                [HttpMethod.Get] = Get(document, shared),
                [HttpMethod.Head] = Head(document, shared),
                [HttpMethod.Put] = Put(document, shared),
                [HttpMethod.Delete] = Delete(document, shared),
            },
        };
    }

    private static OpenApiOperation Get(OpenApiDocument document, IOpenApiParameter[] shared)
    {
        (string, string)[] responses = [.. ReadResponses, ("206", "The range"), ("416", "The range is outside the value")];
        var get = Operation(document, "Content", "Get a value, from this site, a linked site or the origin", responses);
        get.Parameters = [.. shared, Header("Range", "One range of bytes"), Header("If-Range", "An entity tag")];
        DescribeHit(get, "200");
        DescribeHit(get, "206");
        return get;
    }

    private static OpenApiOperation Head(OpenApiDocument document, IOpenApiParameter[] shared)
    {
        var head = Operation(document, "Content", "Get the headers of a value", ReadResponses);
        head.Parameters = [.. shared];
        DescribeHit(head, "200");
        return head;
    }

    private static OpenApiOperation Put(OpenApiDocument document, IOpenApiParameter[] shared)
    {
        (string, string)[] responses =
        [
            ("204", "Stored"),
            ConditionFailed,
            ("413", "The value is over the limit"),
            ("507", "The app's memory is full of entries that may not be evicted"),
        ];
        var put = Operation(document, "Content", "Store a value with its Content-Type", responses);
        var ttl = Parameter("ttl", ParameterLocation.Query, "The lifetime in seconds; by default the app's");
        ttl.Schema = new OpenApiSchema { Type = JsonSchemaType.Number, ExclusiveMinimum = "0" };
        put.Parameters = [.. shared, ttl];
        put.RequestBody = new OpenApiRequestBody { Content = AnyBytes() };
        return put;
    }

    private static OpenApiOperation Delete(OpenApiDocument document, IOpenApiParameter[] shared)
    {
        (string, string)[] responses = [("204", "It is gone, whether or not it was there"), ConditionFailed];
        var delete = Operation(document, "Content", "Delete a name", responses);
        delete.Parameters = [.. shared];
        return delete;
    }

    private static void DescribeHit(OpenApiOperation operation, string status)
    {
        var response = (OpenApiResponse)operation.Responses![status];
        response.Content = AnyBytes();
        response.Headers = HitHeaders.ToDictionary(
            header => header.Name,
            IOpenApiHeader (header) => new OpenApiHeader { Description = header.Description, Schema = Text() });
    }

    private static OpenApiPathItem Probe(OpenApiDocument document, string summary, params (string, string)[] responses)
    {
        HttpMethod[] methods = [HttpMethod.Get, HttpMethod.Head];
        var operations = methods.ToDictionary(method => method, _ => Operation(document, "Status", summary, responses));
        foreach (var operation in operations.Values)
        {
            operation.Security = [[]];
        }

        return new OpenApiPathItem { Operations = operations };
    }

    private static OpenApiOperation Operation(OpenApiDocument document, string tag, string summary, (string, string)[] responses)
    {
        var tags = new HashSet<OpenApiTagReference> { new(tag, document) };
        var operation = new OpenApiOperation { Summary = summary, Tags = tags, Responses = [] };
        foreach (var (status, description) in responses.Order())
        {
            operation.Responses[status] = new OpenApiResponse { Description = description };
        }

        return operation;
    }

    private static OpenApiParameter Parameter(string name, ParameterLocation place, string description) =>
        new() { Name = name, In = place, Required = place == ParameterLocation.Path, Description = description, Schema = Text() };

    private static OpenApiParameter Header(string name, string description) => Parameter(name, ParameterLocation.Header, description);

    private static OpenApiSchema Text() => new() { Type = JsonSchemaType.String };

    private static Dictionary<string, OpenApiMediaType> AnyBytes() =>
        new() { ["*/*"] = new() { Schema = new OpenApiSchema { Type = JsonSchemaType.String, Format = "binary" } } };
}
