using System.Diagnostics.CodeAnalysis;
using System.Text;
using CacheGrid.Engine;

namespace CacheGrid.Site.Access;

/// <summary>
/// Whoever presented a token. A connection keeps its caller and asks it on each request: every answer turns to no
/// once the token is revoked.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "The source has no timer or wait handle, and connections may outlive the token.")]
internal sealed class Caller(TokenGrant grant, NodeCache cache, OpenMoves moves)
{
    private readonly CancellationTokenSource _revocation = new();

    public TokenRole Role => grant.Role;

    public bool IsAdmin => Role == TokenRole.Admin && !IsRevoked;

    /// <summary>Whether it may read and write every name.</summary>
    public bool HasEveryApp => Role is TokenRole.Admin or TokenRole.Link && !IsRevoked;

    public bool IsRevoked => _revocation.IsCancellationRequested;

    /// <summary>Fires on revocation, for closing connections that are idle.</summary>
    public CancellationToken Revoked => _revocation.Token;

    public bool CanRead(string app) => HasEveryApp || Has(AppRight.Read, app);

    public bool CanWrite(string app) => HasEveryApp || Has(AppRight.Write, app);

    public bool CanRead(ReadOnlySpan<byte> name) => HasEveryApp || Has(AppRight.Read, name);

    public bool CanWrite(ReadOnlySpan<byte> name) => HasEveryApp || Has(AppRight.Write, name);

    /// <summary>Whether it may write every name that starts with the prefix, those of apps nested under it too.</summary>
    public bool CanWritePrefix(ReadOnlySpan<byte> prefix)
    {
        foreach (var app in cache.Apps)
        {
            if (!CanWrite(app.Settings.Name) && Encoding.UTF8.GetBytes(app.Settings.Prefix).AsSpan().StartsWith(prefix))
            {
                return false;
            }
        }

        return CanWrite(prefix);
    }

    public Task RevokeAsync() => _revocation.CancelAsync();

    private bool Has(AppRight right, string app) => !IsRevoked && grant.Apps.TryGetValue(app, out var held) && held >= right;

    // In this order, because a move opens before the name has its new app.
    private bool Has(AppRight right, ReadOnlySpan<byte> name)
    {
        var isAllowed = Has(right, cache.AppOf(name).Settings.Name);
        foreach (var move in moves.All)
        {
            isAllowed &= move.FormerAppOf(name) is not { } former || Has(right, former);
        }

        return isAllowed;
    }
}
