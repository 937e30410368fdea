using System.Text.Json;
using System.Text.Json.Serialization;

namespace CacheGrid.Site.Access;

/// <summary>The stored form of a site's tokens.</summary>
internal sealed record TokenList(int Version, IReadOnlyList<StoredToken> Tokens)
{
    public const int CurrentVersion = 1;

    public static byte[] Write(IReadOnlyList<StoredToken> tokens) =>
        JsonSerializer.SerializeToUtf8Bytes(new TokenList(CurrentVersion, tokens), TokenListJson.Default.TokenList);

    /// <exception cref="InvalidDataException">The bytes are damaged, or a later release wrote them.</exception>
    public static IReadOnlyList<StoredToken> Read(byte[] stored)
    {
        try
        {
            using var json = JsonDocument.Parse(stored);
            var version = json.RootElement.GetProperty("version").GetInt32();
            return version == CurrentVersion
                ? json.Deserialize(TokenListJson.Default.TokenList)!.Tokens
                : throw new InvalidDataException(
                    $"The stored tokens have format {version}, and this release reads format {CurrentVersion}.");
        }
        catch (Exception damage) when (damage is JsonException or KeyNotFoundException or InvalidOperationException or FormatException)
        {
            throw new InvalidDataException($"The stored tokens are damaged: {damage.Message}", damage);
        }
    }
}

/// <param name="Id">Names the token in lists and for revocation; it is no secret.</param>
/// <param name="Name">The operator's label.</param>
/// <param name="Grant">What it allows.</param>
/// <param name="CreatedAt">When it was issued.</param>
/// <param name="Sha256">All that is kept of the secret.</param>
internal sealed record StoredToken(string Id, string Name, TokenGrant Grant, DateTimeOffset CreatedAt, string Sha256);

[JsonSourceGenerationOptions(
    JsonSerializerDefaults.Web,
    UseStringEnumConverter = true,
    RespectNullableAnnotations = true,
    RespectRequiredConstructorParameters = true)]
[JsonSerializable(typeof(TokenList))]
internal sealed partial class TokenListJson : JsonSerializerContext;
