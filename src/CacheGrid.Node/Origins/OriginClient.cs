using System.Net;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Memory;
using CacheGrid.Node.Settings;
using CacheGrid.Transport;

namespace CacheGrid.Node.Origins;

/// <summary>Asks origins over HTTP. A request holds nothing from the client whose miss caused it.</summary>
internal sealed class OriginClient(HttpMessageHandler handler, NodeSettings settings, TransferBudget budget, TimeProvider time)
    : IDisposable
{
    /// <summary>How long an origin may send nothing.</summary>
    public static readonly TimeSpan Silence = TimeSpan.FromSeconds(5);

    /// <summary>How long one load may take in all.</summary>
    public static readonly TimeSpan LongestLoad = TimeSpan.FromSeconds(30);

    private const int MaxRedirects = 5;
    private const int FirstBufferBytes = 16 << 10;

    private readonly HttpMessageInvoker _http = new(handler, disposeHandler: false);
    private readonly int _maxValueBytes = NodeCache.MaxValueBytesFor(settings.MemoryBytes);

    public static HttpMessageHandler CreateHandler() => new SocketsHttpHandler
    {
        AllowAutoRedirect = false,
        UseCookies = false,
        ActivityHeadersPropagator = null,
        AutomaticDecompression = DecompressionMethods.GZip,
        MaxConnectionsPerServer = 256,
        ConnectTimeout = Silence,
        PooledConnectionLifetime = TimeSpan.FromMinutes(2),
    };

    /// <param name="known">Of the copy that is held, if any, to make the request conditional.</param>
    public async Task<OriginReply> FetchAsync(AppSettings app, Uri url, Validators? known)
    {
        using var deadline = new CancellationTokenSource(LongestLoad, time);
        using var timeout = new CancellationTokenSource(Silence, time);
        using var link = deadline.Token.Register(timeout.Cancel);
        try
        {
            Freshness redirects = default;
            for (var followed = 0; followed <= MaxRedirects; followed++)
            {
                timeout.CancelAfter(Silence);
                using var request = Request(url, known);
                using var reply = await _http.SendAsync(request, timeout.Token);
                var freshness = Freshness.Of(reply, time.GetUtcNow());
                if ((int)reply.StatusCode is not (301 or 302 or 303 or 307 or 308))
                {
                    // Validators hold for one URL, and the next redirect may lead to another.
                    var answer = await ReadAsync(reply, freshness.Through(redirects), known, timeout);
                    return followed == 0 ? answer : answer with { Validators = null };
                }

                if (new OriginAddress(app.Origin!).Follow(url, reply.Headers.Location) is not { } next)
                {
                    return new OriginReply(OriginAnswer.Refused, "redirected to a place outside its base URL");
                }

                // A temporary redirect that gives no lifetime must not inherit its target's, which is often a year.
                if ((int)reply.StatusCode is not (301 or 308) && freshness.Lifetime is null && app.TtlSeconds is { } seconds)
                {
                    freshness = freshness with { Lifetime = freshness.Age + TimeSpan.FromSeconds(seconds) };
                }

                (url, known, redirects) = (next, null, freshness.Through(redirects));
            }

            return new OriginReply(OriginAnswer.Refused, $"redirected more than {MaxRedirects} times");
        }
        catch (OperationCanceledException)
        {
            return new OriginReply(
                OriginAnswer.TimedOut,
                deadline.IsCancellationRequested
                    ? $"took more than {LongestLoad.TotalSeconds} s"
                    : $"was silent for {Silence.TotalSeconds} s");
        }
        catch (Exception failure) when (failure is HttpRequestException or IOException or InvalidDataException)
        {
            return new OriginReply(OriginAnswer.Failed, $"failed: {failure.GetBaseException().Message.TrimEnd('.')}");
        }
    }

    public void Dispose() => _http.Dispose();

    private static HttpRequestMessage Request(Uri url, Validators? known)
    {
        var request = new HttpRequestMessage(HttpMethod.Get, url);
        request.Headers.TryAddWithoutValidation("User-Agent", "CacheGrid");

        // Not both: an origin that wants both to match would resend a file that was only touched.
        if (known is not null)
        {
            var header = known.ETag is null ? "If-Modified-Since" : "If-None-Match";
            request.Headers.TryAddWithoutValidation(header, known.ETag ?? known.LastModified);
        }

        return request;
    }

    private static bool IsStorable(string contentType) =>
        contentType.Length is > 0 and <= NodeCache.MaxContentTypeBytes && !contentType.AsSpan().ContainsAnyExceptInRange(' ', '~');

    private static bool IsCoding(string name) => !name.Equals("identity", StringComparison.OrdinalIgnoreCase);

    private async Task<OriginReply> ReadAsync(
        HttpResponseMessage reply, Freshness freshness, Validators? known, CancellationTokenSource timeout)
    {
        switch ((int)reply.StatusCode)
        {
            // Only the bytes and their type are kept, so a coding that was not undone would be served as the value.
            case 200 or 203 when reply.Content.Headers.ContentEncoding.FirstOrDefault(IsCoding) is { } coding:
                return new OriginReply(OriginAnswer.Refused, $"sent Content-Encoding: {coding}, and only gzip is accepted");
            case 200 or 203 or 204:
                var type = reply.Content.Headers.NonValidated.TryGetValues("Content-Type", out var types) ? types.First() : "";
                return await ReadBodyAsync(reply.Content, timeout) with
                {
                    ContentType = IsStorable(type) ? type : null,
                    Freshness = freshness,
                    Validators = Validators.Of(reply, freshness),
                };
            case 304 when known is not null:
                var renewed = freshness.Lifetime is null
                    ? freshness with { Lifetime = known.Lifetime, ForbidsStale = freshness.ForbidsStale || known.ForbidsStale }
                    : freshness;
                return new OriginReply(OriginAnswer.NotModified)
                {
                    Freshness = renewed,
                    Validators = known with { Lifetime = renewed.Lifetime, ForbidsStale = renewed.ForbidsStale },
                };
            case 404 or 410:
                return new OriginReply(OriginAnswer.Missing) { Freshness = freshness };
            case var status:
                return new OriginReply(status is 408 or 429 or >= 500 ? OriginAnswer.Failed : OriginAnswer.Refused, $"answered {status}");
        }
    }

    private async Task<OriginReply> ReadBodyAsync(HttpContent content, CancellationTokenSource timeout)
    {
        var tooLarge = new OriginReply(OriginAnswer.Refused, $"sent more than the largest value, {ByteSize.Format(_maxValueBytes)}");
        var declared = content.Headers.ContentLength;
        if (declared > _maxValueBytes)
        {
            return tooLarge;
        }

        byte[] body = [];
        var length = 0;
        await using var stream = await content.ReadAsStreamAsync(timeout.Token);
        try
        {
            // A body that ends before its declared length or last chunk makes the stream throw.
            while (length != declared)
            {
                if (length == body.Length)
                {
                    if (length > _maxValueBytes)
                    {
                        return tooLarge;
                    }

                    var size = (int)(declared ?? Math.Min(Math.Max(FirstBufferBytes, 2L * length), _maxValueBytes + 1L));
                    timeout.CancelAfter(Timeout.InfiniteTimeSpan);
                    if (!await budget.ReserveAsync(size - length, timeout.Token))
                    {
                        const string Crowded = "answered, but too many large values are on their way through this node";
                        return new OriginReply(OriginAnswer.Failed, Crowded);
                    }

                    Array.Resize(ref body, size);
                }

                timeout.CancelAfter(Silence);
                var read = await stream.ReadAsync(body.AsMemory(length), timeout.Token);
                if (read == 0)
                {
                    break;
                }

                length += read;
            }

            return new OriginReply(OriginAnswer.Content) { Body = length == body.Length ? body : body[..length] };
        }
        finally
        {
            budget.Release(body.Length);
        }
    }
}
