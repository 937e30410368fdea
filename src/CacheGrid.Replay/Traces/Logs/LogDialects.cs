using System.Buffers;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Logs;

/// <summary>The logs that do not have the status and then the size straight after the request.</summary>
internal static class LogDialects
{
    private static readonly SearchValues<byte> TimerLetters = SearchValues.Create("0123456789/+-"u8);

    /// <summary>Fills in what the first dialect that fits finds. False, with nothing changed, if none does.</summary>
    /// <param name="before">The line up to the request.</param>
    /// <param name="after">The line after the request.</param>
    /// <param name="parts">What has been found so far.</param>
    public static bool TryRead(ReadOnlySpan<byte> before, ReadOnlySpan<byte> after, ref AccessLogLine parts) =>
        parts.Status is null
            ? TrySquid(before, ref parts) || TryHaProxy(before, ref parts) || TryElasticLoadBalancer(before, ref parts)
            : TryS3(before, after, ref parts) || TryEnvoy(before, after, ref parts);

    /// <summary><c>TIME ELAPSED CLIENT TCP_MISS/STATUS BYTES GET URL …</c>, which Traffic Server writes too.</summary>
    private static bool TrySquid(ReadOnlySpan<byte> before, ref AccessLogLine parts)
    {
        var words = new LogWords(before);
        var size = NumberText.Digits(words.TakeLast());
        if (size is null || words.TakeLast() is not [_, .., (byte)'/', _, _, _] result || StatusOf(result[^3..]) is not { } status)
        {
            return false;
        }

        words.TakeLast();
        words.TakeLast();
        parts.Time = words.TakeLast();
        (parts.Status, parts.Size) = (status, size);
        return true;
    }

    /// <summary><c>… [TIME] FRONTEND BACKEND/SERVER 0/0/1/2/3 STATUS BYTES … {CAPTURED|HEADERS} "GET …"</c></summary>
    private static bool TryHaProxy(ReadOnlySpan<byte> before, ref AccessLogLine parts)
    {
        for (var words = new LogWords(before); !words.IsEmpty;)
        {
            var timers = words.Take();
            if (timers.Count((byte)'/') == 4 && !timers.ContainsAnyExcept(TimerLetters) && StatusOf(words.Take()) is { } status)
            {
                // With logasap the size starts with a plus, and counts only the headers.
                var bytes = words.Take();
                (parts.Status, parts.Size) = (status, bytes is [(byte)'+', ..] ? null : NumberText.Digits(bytes));
                parts.Host = CapturedHost(before);
                return true;
            }
        }

        return false;
    }

    private static ReadOnlySpan<byte> CapturedHost(ReadOnlySpan<byte> before)
    {
        var headers = before.IndexOf((byte)'{') is >= 0 and var open ? before[(open + 1)..] : default;
        headers = headers[..Math.Max(0, headers.IndexOf((byte)'}'))];
        foreach (var header in headers.Split((byte)'|'))
        {
            if (headers[header].Contains((byte)'.') && HostNames.IsHost(headers[header]))
            {
                return headers[header];
            }
        }

        return default;
    }

    /// <summary><c>[TYPE] TIME BALANCER CLIENT TARGET 0.0 0.0 0.0 STATUS TARGET_STATUS RECEIVED SENT "GET URL …"</c></summary>
    private static bool TryElasticLoadBalancer(ReadOnlySpan<byte> before, ref AccessLogLine parts)
    {
        const int WordsBetweenTimeAndStatus = 6;
        var words = new LogWords(before);
        var (sent, received) = (NumberText.Digits(words.TakeLast()), NumberText.Digits(words.TakeLast()));
        words.TakeLast();
        var status = StatusOf(words.TakeLast());
        for (var skipped = 0; skipped < WordsBetweenTimeAndStatus; skipped++)
        {
            words.TakeLast();
        }

        var time = words.TakeLast();
        if (sent is null || received is null || status is null || !IsIsoTime(time))
        {
            return false;
        }

        parts.Time = time;
        (parts.Status, parts.Size) = (status, sent);
        return true;
    }

    /// <summary><c>OWNER BUCKET [TIME] … REST.GET.OBJECT KEY "GET …" STATUS ERROR SENT OBJECT_SIZE …</c></summary>
    private static bool TryS3(ReadOnlySpan<byte> before, ReadOnlySpan<byte> after, ref AccessLogLine parts)
    {
        var front = new LogWords(before);
        front.TakeLast();
        var operation = front.TakeLast();
        if (!operation.StartsWith("REST."u8) && !operation.StartsWith("WEBSITE."u8))
        {
            return false;
        }

        var words = new LogWords(after);
        words.Skip(2);
        var sent = NumberText.Digits(words.Take());
        parts.Size = NumberText.Digits(words.Take()) ?? sent;
        parts.Host = new LogWords(before[..Math.Max(0, before.IndexOf((byte)'['))]).TakeLast();
        return true;
    }

    /// <summary>
    /// <c>[TIME] "GET …" STATUS FLAGS RECEIVED SENT DURATION UPSTREAM_TIME "FOR" "AGENT" "ID" "HOST"</c>. Istio puts one to
    /// three more words after the flags, depending on its version.
    /// </summary>
    private static bool TryEnvoy(ReadOnlySpan<byte> before, ReadOnlySpan<byte> after, ref AccessLogLine parts)
    {
        const int IstiosWords = 3;
        var words = new LogWords(after);
        words.Skip(2);
        var received = NumberText.Digits(words.Take());
        for (var skipped = 0; received is null && skipped < IstiosWords; skipped++)
        {
            received = NumberText.Digits(words.Take());
        }

        // The common format also has a dash after the status, for a reply with no body. Its time is not an ISO one.
        var hasIsoTime = before.EndsWith("]"u8) && IsIsoTime(parts.Time);
        if (!hasIsoTime || received is null || NumberText.Digits(words.Take()) is not { } sent)
        {
            return false;
        }

        words.Skip(5);
        var host = words.Take();
        parts.Host = HostNames.IsHost(host) ? host : default;
        parts.Size = sent;
        return true;
    }

    private static bool IsIsoTime(ReadOnlySpan<byte> word) => word is [_, _, _, _, (byte)'-', ..] && NumberText.Digits(word[..4]) > 0;

    private static long? StatusOf(ReadOnlySpan<byte> word) => word.Length == 3 ? NumberText.Digits(word) : null;
}
