using System.Collections.ObjectModel;

namespace CacheGrid.Site.Access;

/// <summary>What a token allows.</summary>
/// <param name="Role">Its kind.</param>
/// <param name="Apps">For <see cref="TokenRole.App"/>, the right on each app, by the app's name.</param>
internal sealed record TokenGrant(TokenRole Role, IReadOnlyDictionary<string, AppRight> Apps)
{
    public static TokenGrant Admin { get; } = new(TokenRole.Admin, ReadOnlyDictionary<string, AppRight>.Empty);
}

internal enum TokenRole
{
    /// <summary>Reads or writes the names of some apps.</summary>
    App,

    /// <summary>Another site: reads and writes every name, but manages nothing.</summary>
    Link,

    Admin,

    /// <summary>Reads status and metrics, and no content.</summary>
    Monitor,
}

internal enum AppRight
{
    Read,

    /// <summary>Includes reading, since many writes return what was there.</summary>
    Write,
}
