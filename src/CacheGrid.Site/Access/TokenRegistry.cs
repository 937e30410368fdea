using System.Security.Cryptography;
using CacheGrid.Engine;
using CacheGrid.Platform.State;

namespace CacheGrid.Site.Access;

/// <summary>
/// The site's issued tokens. The state store has the truth and each node keeps a copy, so checking a token needs no
/// database and goes on working while the database is down.
/// </summary>
internal sealed class TokenRegistry(IStateStore store, NodeCache cache, OpenMoves moves, TimeProvider time)
{
    public const string StateKey = "tokens";
    public const int MaxTokens = 10_000;

    private readonly Lock _adopting = new();
    private volatile Known _known = new(0, [], []);

    /// <summary>As of the last refresh.</summary>
    public IReadOnlyList<StoredToken> Tokens => _known.Tokens;

    public Caller? Find(string sha256) => _known.Callers.GetValueOrDefault(sha256);

    /// <exception cref="StateUnavailableException">The copy stays as it was.</exception>
    public async Task RefreshAsync()
    {
        var before = _known;
        if (await store.ReadRevisionAsync(StateKey) != before.Revision)
        {
            var (revision, tokens) = await ReadAsync();
            Adopt(revision, tokens, before);
        }
    }

    /// <returns>The secret, which cannot be had again; null if the site has <see cref="MaxTokens"/> already.</returns>
    public async Task<(StoredToken Token, string Secret)?> IssueAsync(string name, TokenGrant grant)
    {
        var secret = TokenSecret.Create();
        var now = DateTimeOffset.FromUnixTimeSeconds(time.GetUtcNow().ToUnixTimeSeconds());
        var token = new StoredToken(RandomNumberGenerator.GetHexString(16, lowercase: true), name, grant, now, TokenSecret.Hash(secret));
        return await ChangeAsync(tokens => tokens.Count < MaxTokens ? [.. tokens, token] : null) ? (token, secret) : null;
    }

    /// <returns>False if there is no such token.</returns>
    public Task<bool> RevokeAsync(string id) =>
        ChangeAsync(tokens => tokens.Any(token => token.Id == id) ? [.. tokens.Where(token => token.Id != id)] : null);

    private async Task<bool> ChangeAsync(Func<IReadOnlyList<StoredToken>, IReadOnlyList<StoredToken>?> change)
    {
        while (true)
        {
            var before = _known;
            var (revision, tokens) = await ReadAsync();
            if (change(tokens) is not { } changed)
            {
                return false;
            }

            if (await store.TryWriteAsync(StateKey, TokenList.Write(changed), revision))
            {
                Adopt(revision + 1, changed, before);
                return true;
            }
        }
    }

    private async Task<(long Revision, IReadOnlyList<StoredToken> Tokens)> ReadAsync() =>
        await store.ReadAsync(StateKey) is { } stored ? (stored.Revision, TokenList.Read(stored.Value)) : (0, []);

    private void Adopt(long revision, IReadOnlyList<StoredToken> tokens, Known before)
    {
        lock (_adopting)
        {
            // A slow read must not undo a later one. With no read in between, a lower revision is a restored database.
            var old = _known;
            if (!ReferenceEquals(old, before) && revision <= old.Revision)
            {
                return;
            }

            Caller CallerOf(StoredToken token) => old.Callers.GetValueOrDefault(token.Sha256) ?? new Caller(token.Grant, cache, moves);
            var callers = tokens.ToDictionary(token => token.Sha256, CallerOf);
            _known = new Known(revision, tokens, callers);
            foreach (var (_, caller) in old.Callers.Where(pair => !callers.ContainsKey(pair.Key)))
            {
                // Takes effect at once; only the callbacks that close connections run later.
                _ = caller.RevokeAsync();
            }
        }
    }

    private sealed record Known(long Revision, IReadOnlyList<StoredToken> Tokens, Dictionary<string, Caller> Callers);
}
