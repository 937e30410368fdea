namespace CacheGrid.Node.HttpRules;

/// <summary>Asking whether a stored reply still holds, and what a 304 does to it (RFC 9111, 4.3).</summary>
internal static class Validation
{
    /// <summary>
    /// The header that makes a request conditional, or null if the reply has no validator. Never both: nginx and others
    /// want both to match, and would resend a file that was only touched.
    /// </summary>
    public static (string Name, string Value)? ConditionFor(HeaderFields stored) =>
        TagOf(stored) is { } tag ? ("If-None-Match", tag)
        : stored.DateOf("Last-Modified") is not null && Sendable(stored["Last-Modified"]) is { } date ? ("If-Modified-Since", date)
        : null;

    /// <summary>
    /// Whether a 304 is about the stored reply. Tags are compared weakly, because a server that compresses marks the tag of
    /// its 200 as weak, and not that of its 304.
    /// </summary>
    public static bool Confirms(HeaderFields notModified, HeaderFields stored) => TagOf(stored) is { } tag
        ? TagOf(notModified) is not { } newTag || Opaque(newTag) == Opaque(tag)
        : notModified.DateOf("Last-Modified") is not { } modified || modified == stored.DateOf("Last-Modified");

    /// <summary>The stored fields after a 304 (RFC 9111, 3.2). Those that describe the stored bytes stay.</summary>
    /// <param name="age">The stored reply's. It dates a 304 that has no <c>Date</c>, so that an old <c>Expires</c> stays past.</param>
    public static HeaderFields Update(HeaderFields stored, TimeSpan age, HeaderFields notModified)
    {
        var aged = stored.DateOf("Date") is { } date && DateTimeOffset.MaxValue - date > age
            ? stored.With(new([("Date", HttpDate.Write(date + age))]))
            : stored;
        return aged.Without("Age").With(notModified.Without("Content-Length", "Content-Encoding", "Content-Range", "Transfer-Encoding"));
    }

    private static string? TagOf(HeaderFields fields) => Sendable(fields["ETag"]);

    private static string Opaque(string tag) => tag.StartsWith("W/", StringComparison.Ordinal) ? tag[2..] : tag;

    private static string? Sendable(string? text) =>
        text is { Length: > 0 } && !text.AsSpan().ContainsAnyExceptInRange(' ', '~') ? text : null;
}
