using System.Net.Http.Headers;
using System.Text.Json;
using CacheGrid.Contracts.Connections;
using CacheGrid.Platform;
using CacheGrid.Transport;

namespace CacheGrid.Silo.Remote;

/// <summary>Calls a node's HTTP API.</summary>
internal sealed class NodeClient : IDisposable
{
    private readonly HttpClient _http;
    private readonly string _base;

    /// <exception cref="SettingsException">An argument is malformed.</exception>
    public NodeClient(string url, string? token, string? authoritiesFile)
    {
        var withScheme = url.Contains("://", StringComparison.Ordinal) ? url : $"http://{url}";
        if (!Uri.TryCreate(withScheme, UriKind.Absolute, out var address) || address.Scheme is not ("http" or "https"))
        {
            throw new SettingsException($"--url must be an address such as http://127.0.0.1:7400, not '{url}'.");
        }

        if (token is not null && token.Trim().Any(letter => letter is < ' ' or > '~'))
        {
            throw new SettingsException("--token must be printable ASCII.");
        }

        var handler = new SocketsHttpHandler
        {
            ConnectTimeout = TimeSpan.FromSeconds(10),
            Expect100ContinueTimeout = TimeSpan.FromSeconds(20),
            AllowAutoRedirect = false,
            UseProxy = !address.IsLoopback,
        };
        if (authoritiesFile is not null)
        {
            handler.SslOptions = TlsTrust.For(host: null, TlsFiles.ReadCertificates("--tls-ca", authoritiesFile));
        }

        _base = address.GetLeftPart(UriPartial.Path).TrimEnd('/');
        _http = new HttpClient(handler);
        _http.DefaultRequestHeaders.Authorization = token is null ? null : new AuthenticationHeaderValue("Bearer", token.Trim());
    }

    /// <summary>Returns once the headers of a successful answer are in.</summary>
    /// <exception cref="HttpRequestException">With a status code if the node refused; the message is then the node's.</exception>
    public async Task<HttpResponseMessage> SendAsync(HttpMethod method, string target, HttpContent? body = null)
    {
        using var request = new HttpRequestMessage(method, _base + target) { Content = body };
        if (body is not null)
        {
            // A refusal then comes before the upload, and a slow upload has as long as it needs.
            request.Headers.ExpectContinue = true;
            _http.Timeout = Timeout.InfiniteTimeSpan;
        }

        var response = await _http.SendAsync(request, HttpCompletionOption.ResponseHeadersRead);
        if (response.IsSuccessStatusCode)
        {
            return response;
        }

        using (response)
        {
            var message = await DetailOf(response) ?? $"{_base} answered {(int)response.StatusCode} {response.ReasonPhrase}.";
            throw new HttpRequestException(message, null, response.StatusCode);
        }
    }

    public void Dispose() => _http.Dispose();

    private static async Task<string?> DetailOf(HttpResponseMessage response)
    {
        try
        {
            using var problem = JsonDocument.Parse(await response.Content.ReadAsByteArrayAsync());
            var root = problem.RootElement;
            return root.ValueKind == JsonValueKind.Object && root.TryGetProperty("detail", out var detail) ? detail.ToString() : null;
        }
        catch (JsonException)
        {
            return null;
        }
    }
}
