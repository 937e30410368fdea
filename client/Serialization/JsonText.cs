using System.Text.Json;
using System.Text.Json.Nodes;

namespace CacheGrid.Client.Serialization;

/// <summary>The text of a <see cref="JsonElement"/>, a <see cref="JsonDocument"/> or a <see cref="JsonNode"/>, and back.</summary>
internal static class JsonText
{
    // An element keeps its text as it was parsed, under whatever options.
    private static readonly JsonDocumentOptions Lenient =
        new() { AllowTrailingCommas = true, CommentHandling = JsonCommentHandling.Skip, MaxDepth = 500 };

    public static string? TextOf(object json) => json switch
    {
        JsonElement { ValueKind: JsonValueKind.Undefined } => null,
        JsonElement element => element.GetRawText(),
        JsonDocument document => document.RootElement.GetRawText(),
        _ => ((JsonNode)json).ToJsonString(),
    };

    public static object Parse(Type type, string text) =>
        type == typeof(JsonElement) ? JsonElement.Parse(text, Lenient)
        : type == typeof(JsonDocument) ? JsonDocument.Parse(text, Lenient)
        : (object)JsonNode.Parse(text, documentOptions: Lenient)!;
}
