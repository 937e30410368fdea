using CacheGrid.Engine;
using CacheGrid.Node.Settings;

namespace CacheGrid.Site.Access;

/// <summary>Turns a token into a <see cref="Caller"/>, for every door of the node.</summary>
internal sealed class AccessControl(
    NodeSettings settings, NodeCache cache, OpenMoves moves, TokenRegistry registry, TokenRefresher refresher)
{
    private readonly Caller _admin = new(TokenGrant.Admin, cache, moves);
    private readonly string? _adminHash = settings.AdminToken is { } token ? TokenSecret.Hash(token) : null;
    private long _refusals;

    public bool RequiresToken => _adminHash is not null;

    /// <summary>The caller of a request with no token: an administrator on an open node, otherwise nobody.</summary>
    public Caller? Anonymous => RequiresToken ? null : _admin;

    /// <summary>How many wrong tokens were presented.</summary>
    public long Refusals => Volatile.Read(ref _refusals);

    /// <summary>
    /// Null for a wrong or revoked token. An open node accepts any. It completes at once unless the token may have been
    /// issued by another node a moment ago.
    /// </summary>
    public async ValueTask<Caller?> AuthenticateAsync(string token)
    {
        if (!RequiresToken)
        {
            return _admin;
        }

        // Hashes are compared, so the time taken says nothing about the secret.
        var hash = TokenSecret.Hash(token);
        var caller = hash == _adminHash ? _admin : registry.Find(hash);
        if (caller is null && TokenSecret.LooksIssued(token))
        {
            await refresher.CatchUpAsync();
            caller = registry.Find(hash);
        }

        if (caller is null)
        {
            Interlocked.Increment(ref _refusals);
        }

        return caller;
    }
}
