namespace CacheGrid.Node.HttpRules;

/// <summary>
/// What an origin's reply allows a shared cache to do with it (RFC 9111, 3 and 4.2). Dates are compared only with the reply's
/// own <c>Date</c>, and its age is its <c>Age</c> and the time since it was asked for, so this machine's clock may be wrong.
/// </summary>
/// <param name="Private">The reply is for the one request that caused it: neither stored nor shared.</param>
/// <param name="Lifetime">How long it is fresh from its creation; null if nothing bounds that.</param>
/// <param name="Age">How much of that had passed when it was asked for.</param>
/// <param name="ForbidsStale">It may not stand in for a failing origin once it has expired.</param>
internal readonly record struct Freshness(bool Private, TimeSpan? Lifetime, TimeSpan Age, bool ForbidsStale)
{
    /// <summary>The longest lifetime that rests on a guess.</summary>
    private static readonly TimeSpan LongestGuess = TimeSpan.FromDays(1);

    /// <summary>Dates count whole seconds. It also lets a crowd share one load of a file that has just been published.</summary>
    private static readonly TimeSpan ShortestGuess = TimeSpan.FromSeconds(1);

    /// <summary>For a reply that can be revalidated, but does not tell how long it has been unchanged.</summary>
    private static readonly TimeSpan UndatedGuess = TimeSpan.FromMinutes(5);

    /// <summary>Whether it may answer a request other than the one that caused it.</summary>
    public bool IsReusable => !Private && !(Lifetime <= Age);

    /// <summary>What the reply says, and where it gives no lifetime, what its status allows us to assume.</summary>
    public static Freshness Of(int status, HeaderFields fields, in Arrival arrival)
    {
        var stated = Stated(fields, arrival.Now);
        return stated with { Lifetime = stated.Lifetime ?? Assumed(status, fields, stated.Age, arrival) };
    }

    /// <summary>Only what the reply says.</summary>
    /// <param name="now">Stands in for a missing <c>Date</c>.</param>
    public static Freshness Stated(HeaderFields fields, DateTimeOffset now)
    {
        var control = new CacheControl(fields);
        var isPrivate = control.HasAny("private", "no-store") || fields["Set-Cookie"] is not null || fields.Items("Vary").Contains("*");
        var lifetime = control.HasAny("no-cache")
            ? TimeSpan.Zero
            : control.SecondsOf("s-maxage") ?? control.SecondsOf("max-age") ?? FromExpires(fields, now);
        var forbidsStale = control.HasAny("no-cache", "must-revalidate", "proxy-revalidate", "s-maxage")
            || control.SecondsOf("stale-if-error") == TimeSpan.Zero;
        return new Freshness(isPrivate, lifetime, CacheControl.Seconds(fields.Items("Age").FirstOrDefault()), forbidsStale);
    }

    /// <summary>The stricter of the two, for content that was reached through a redirect.</summary>
    public Freshness Through(Freshness redirect) => this with
    {
        Private = Private || redirect.Private,
        Lifetime = redirect.Lifetime is { } limit && !(Lifetime - Age < limit - redirect.Age) ? limit - redirect.Age + Age : Lifetime,
        ForbidsStale = ForbidsStale || redirect.ForbidsStale,
    };

    private static TimeSpan? FromExpires(HeaderFields fields, DateTimeOffset now)
    {
        if (fields["Expires"] is null)
        {
            return null;
        }

        // An unreadable date has passed. A clock that stands in 1970 must not make a lifetime of decades.
        var date = fields.DateOf("Date");
        var lifetime = fields.DateOf("Expires") - (date ?? now) ?? TimeSpan.Zero;
        return Within(lifetime, TimeSpan.Zero, date is null ? LongestGuess : TimeSpan.MaxValue);
    }

    // RFC 9111, 4.2.2. A lifetime that is ours starts when the reply has arrived.
    private static TimeSpan? Assumed(int status, HeaderFields fields, TimeSpan age, in Arrival arrival)
    {
        var ageOnArrival = age + arrival.Delay;
        if (HttpStatus.IsPermanentRedirect(status))
        {
            return null;
        }

        if (arrival.DefaultLifetime is { } configured)
        {
            return ageOnArrival + configured;
        }

        if (!HttpStatus.IsCacheableByDefault(status))
        {
            return TimeSpan.Zero;
        }

        if (fields.DateOf("Last-Modified") is not { } modified)
        {
            return Validation.ConditionFor(fields) is null ? null : ageOnArrival + UndatedGuess;
        }

        var unchangedFor = (fields.DateOf("Date") ?? arrival.Now) - modified;
        return Within(unchangedFor / 10, ageOnArrival + ShortestGuess, LongestGuess);
    }

    private static TimeSpan Within(TimeSpan span, TimeSpan least, TimeSpan most) =>
        new(Math.Min(Math.Max(span.Ticks, least.Ticks), most.Ticks));
}

/// <summary>What a cache knows of a reply besides its head.</summary>
/// <param name="Now">The wall clock, which is used only if the reply has no <c>Date</c>.</param>
/// <param name="Delay">Since it was asked for, by the monotonic clock.</param>
/// <param name="DefaultLifetime">The operator's, for replies that give none.</param>
internal readonly record struct Arrival(DateTimeOffset Now, TimeSpan Delay = default, TimeSpan? DefaultLifetime = null);
