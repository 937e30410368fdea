using System.Net;
using System.Text;
using System.Text.Json.Nodes;

namespace CacheGrid.Server.Tests.Http;

/// <summary>HTTP calls whose target reaches the node exactly as written.</summary>
internal static class Api
{
    public static Task<Answer> CallAsync(this HttpClient client, string method, string target, params string[] headers) =>
        client.CallAsync(method, target, body: null, headers);

    public static Task<Answer> PutTextAsync(this HttpClient client, string target, string value, params string[] headers) =>
        client.CallAsync("PUT", target, Encoding.UTF8.GetBytes(value), headers);

    /// <summary>Each header is written as <c>Name: value</c>.</summary>
    public static async Task<Answer> CallAsync(this HttpClient client, string method, string target, byte[]? body, params string[] headers)
    {
        var asWritten = new UriCreationOptions { DangerousDisablePathAndQueryCanonicalization = true };
        var url = new Uri(client.BaseAddress!.GetLeftPart(UriPartial.Authority) + target, asWritten);
        using var request = new HttpRequestMessage(new HttpMethod(method), url);
        request.Content = body is null ? null : new ByteArrayContent(body);
        foreach (var header in headers.Select(header => header.Split(": ", 2)))
        {
            var (name, value) = (header[0], header[1]);
            var isOfRequest = request.Headers.TryAddWithoutValidation(name, value);
            Assert.True(isOfRequest || request.Content!.Headers.TryAddWithoutValidation(name, value));
        }

        using var response = await client.SendAsync(request);
        var received = response.Headers.NonValidated
            .Concat(response.Content.Headers.NonValidated)
            .ToDictionary(header => header.Key, header => header.Value.ToString(), StringComparer.OrdinalIgnoreCase);
        return new Answer((int)response.StatusCode, received, await response.Content.ReadAsByteArrayAsync());
    }

    /// <summary>The path of a name, with every byte escaped.</summary>
    public static string PathOf(byte[] name) => "/v1/content/" + string.Concat(name.Select(octet => $"%{octet:X2}"));

    public static byte[] RandomBytes(int length, int seed = 1)
    {
        var bytes = new byte[length];
        new Random(seed).NextBytes(bytes);
        return bytes;
    }
}

internal sealed record Answer(int Status, Dictionary<string, string> Headers, byte[] Body)
{
    public string Text => Encoding.UTF8.GetString(Body);

    public JsonNode Json => JsonNode.Parse(Body)!;

    public string? this[string header] => Headers.GetValueOrDefault(header);

    public void AssertProblem(HttpStatusCode status, string cause)
    {
        Assert.Equal((int)status, Status);
        Assert.Equal("application/problem+json", this["Content-Type"]);
        Assert.Equal(Status, (int)Json["status"]!);
        Assert.Contains(cause, (string)Json["detail"]!, StringComparison.Ordinal);
    }
}
