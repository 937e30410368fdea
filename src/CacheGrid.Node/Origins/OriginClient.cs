using CacheGrid.Engine.Apps;
using CacheGrid.Node.HttpRules;

namespace CacheGrid.Node.Origins;

/// <summary>Asks origins over HTTP. A request holds nothing from the client whose miss caused it.</summary>
internal sealed class OriginClient(HttpMessageHandler handler, BodyReader bodies, TimeProvider time) : IDisposable
{
    /// <summary>How long an origin may send nothing.</summary>
    public static readonly TimeSpan Silence = TimeSpan.FromSeconds(5);

    /// <summary>How long one load may take in all.</summary>
    public static readonly TimeSpan LongestLoad = TimeSpan.FromSeconds(30);

    private const int MaxRedirects = 5;

    private readonly HttpMessageInvoker _http = new(handler, disposeHandler: false);

    /// <param name="held">The copy to revalidate, if any.</param>
    public async Task<OriginReply> FetchAsync(AppSettings app, Uri url, HeldCopy? held)
    {
        using var timeout = new LoadTimeout(time);
        try
        {
            return await FollowAsync(url, new Fetch(app, held, time.GetTimestamp(), timeout));
        }
        catch (OperationCanceledException)
        {
            return new OriginReply(OriginAnswer.TimedOut, timeout.Problem);
        }
        catch (Exception failure) when (failure is HttpRequestException or IOException or InvalidDataException)
        {
            return new OriginReply(OriginAnswer.Failed, $"failed: {failure.GetBaseException().Message.TrimEnd('.')}");
        }
    }

    public void Dispose() => _http.Dispose();

    private static HttpRequestMessage Request(Uri url, HeaderFields? stored)
    {
        var request = new HttpRequestMessage(HttpMethod.Get, url);
        request.Headers.TryAddWithoutValidation("User-Agent", "CacheGrid");
        request.Headers.TryAddWithoutValidation("Accept", "*/*");
        request.Headers.TryAddWithoutValidation("Accept-Encoding", "gzip");
        if (stored is not null && Validation.ConditionFor(stored) is var (name, value))
        {
            request.Headers.TryAddWithoutValidation(name, value);
        }

        return request;
    }

    private async Task<OriginReply> FollowAsync(Uri url, Fetch fetch)
    {
        Freshness redirects = default;
        for (var followed = 0; followed <= MaxRedirects; followed++)
        {
            var stored = fetch.Held?.FieldsAt(url, isRedirected: followed > 0);
            if (followed > 0 && stored is not null && StillFresh(stored, fetch.Held!.Age) is { } own)
            {
                // It was the redirect that had expired, and that still leads to this copy.
                return new OriginReply(OriginAnswer.NotModified) { Freshness = own.Through(redirects), Head = fetch.Held.Head };
            }

            fetch.Timeout.Restart();
            using var request = Request(url, stored);
            using var reply = await _http.SendAsync(request, fetch.Timeout.Token);
            var (status, fields) = ((int)reply.StatusCode, HeaderFields.Of(reply));
            if (!HttpStatus.IsRedirect(status))
            {
                var answer = await ReadAsync(reply, fields, stored, fetch);
                fields = answer.Answer == OriginAnswer.NotModified ? Validation.Update(stored!, fetch.Held!.Age, fields) : fields;
                var isWorthKeeping = Validation.ConditionFor(fields) is not null || followed > 0;
                return answer with
                {
                    ContentType = fields["Content-Type"],
                    Freshness = Freshness.Of(status == 304 ? 200 : status, fields, ArrivalOf(fetch)).Through(redirects),
                    Head = isWorthKeeping ? new StoredHead(StoredHead.PlaceOf(url), fields) : null,
                };
            }

            if (new OriginAddress(fetch.App.Origin!).Follow(url, reply.Headers.Location) is not { } next)
            {
                var where = reply.Headers.Location is null ? "without a usable Location" : "to a place outside its base URL";
                return new OriginReply(OriginAnswer.Refused, $"redirected {where}");
            }

            (url, redirects) = (next, Freshness.Of(status, fields, ArrivalOf(fetch)).Through(redirects));
        }

        return new OriginReply(OriginAnswer.Refused, $"redirected more than {MaxRedirects} times");
    }

    private async Task<OriginReply> ReadAsync(HttpResponseMessage reply, HeaderFields fields, HeaderFields? stored, Fetch fetch) =>
        (int)reply.StatusCode switch
        {
            200 or 203 => await bodies.ReadAsync(reply.Content, new BodyFraming(fields), fetch.Timeout),
            204 => new OriginReply(OriginAnswer.Content),
            304 when stored is not null && Validation.ConditionFor(stored) is not null =>
                new OriginReply(Validation.Confirms(fields, stored) ? OriginAnswer.NotModified : OriginAnswer.OtherVersion),
            404 or 410 => new OriginReply(OriginAnswer.Missing),
            var status => new OriginReply(HttpStatus.IsFailure(status) ? OriginAnswer.Failed : OriginAnswer.Refused, $"answered {status}"),
        };

    private Freshness? StillFresh(HeaderFields stored, TimeSpan age)
    {
        var freshness = Freshness.Stated(stored, time.GetUtcNow() - age) with { Age = age };
        return freshness.Lifetime > age ? freshness : null;
    }

    private Arrival ArrivalOf(Fetch fetch) => new(
        time.GetUtcNow(),
        time.GetElapsedTime(fetch.StartedAt),
        fetch.App.TtlSeconds is { } seconds ? TimeSpan.FromSeconds(seconds) : null);

    private sealed record Fetch(AppSettings App, HeldCopy? Held, long StartedAt, LoadTimeout Timeout);
}
