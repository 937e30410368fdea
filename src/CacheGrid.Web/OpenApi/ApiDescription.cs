using CacheGrid.Web.Access;
using CacheGrid.Web.Messages;
using CacheGrid.Web.Telemetry;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.OpenApi;

namespace CacheGrid.Web.OpenApi;

/// <summary>
/// The OpenAPI document. Mapped routes describe themselves; this adds what they share, and the routes that are not mapped.
/// </summary>
internal static class ApiDescription
{
    private const string TokenScheme = "token";
    private const string ProblemSchema = "Problem";

    public static IServiceCollection AddApiDescription(this IServiceCollection services) =>
        services.AddOpenApi(options => options.AddDocumentTransformer((document, _, _) =>
        {
            Complete(document);
            return Task.CompletedTask;
        }));

    public static void MapApiDescription(this IEndpointRouteBuilder routes) => routes.MapOpenApi().AllowAnyToken();

    private static void Complete(OpenApiDocument document)
    {
        document.Info = new OpenApiInfo { Title = "CacheGrid", Version = NodeMetrics.Version };
        document.Servers = [];
        var bearer = new OpenApiSecurityScheme { Type = SecuritySchemeType.Http, Scheme = "bearer" };
        document.AddComponent<IOpenApiSecurityScheme>(TokenScheme, bearer);
        document.AddComponent<IOpenApiSchema>(ProblemSchema, new OpenApiSchema
        {
            Type = JsonSchemaType.Object,
            Properties = new Dictionary<string, IOpenApiSchema>
            {
                ["type"] = new OpenApiSchema { Type = JsonSchemaType.String },
                ["title"] = new OpenApiSchema { Type = JsonSchemaType.String },
                ["status"] = new OpenApiSchema { Type = JsonSchemaType.Integer },
                ["detail"] = new OpenApiSchema { Type = JsonSchemaType.String },
            },
        });

        // The empty requirement stands for a node that has no admin token.
        document.Security = [new() { [new OpenApiSecuritySchemeReference(TokenScheme, document)] = [] }, []];
        UnmappedRoutes.AddTo(document);

        var schema = new OpenApiSchemaReference(ProblemSchema, document);
        var problem = new Dictionary<string, OpenApiMediaType> { [Problem.ContentType] = new() { Schema = schema } };
        var operations = document.Paths.Values.SelectMany(path => path.Operations!.Values);
        foreach (var responses in operations.Select(operation => operation.Responses!))
        {
            responses["default"] = new OpenApiResponse { Description = "Any other error" };
            foreach (var (_, response) in responses.Where(pair => pair.Key[0] is not ('2' or '3')))
            {
                ((OpenApiResponse)response).Content = problem;
            }
        }
    }
}
