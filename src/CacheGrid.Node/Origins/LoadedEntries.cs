using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Entries;
using CacheGrid.Node.Store;

namespace CacheGrid.Node.Origins;

/// <summary>The entries that came from origins: stores them, and finds expired ones for revalidation or to stand in.</summary>
internal sealed class LoadedEntries(NodeCache cache, LocalStore store)
{
    /// <summary>The loaded copy, fresh or not, if there is one.</summary>
    public HeldCopy? Find(byte[] name)
    {
        using var entry = cache.Open(name);
        if (!(entry.Exists || entry.IsStale) || !entry.Entry.Info.Flags.HasFlag(EntryFlags.Loaded))
        {
            return null;
        }

        var info = entry.Entry.Info;
        var age = TimeSpan.FromMilliseconds(Math.Max(0, entry.Now - info.CreatedAt));
        return new HeldCopy(info.Version, age, StoredHead.Read(entry.Entry.Extra));
    }

    /// <summary>The copy of that version, fresh or not, or a miss if it has gone.</summary>
    public Outcome Read(byte[] name, long version)
    {
        var entry = cache.Open(name);
        try
        {
            var isHeld = (entry.Exists || entry.IsStale) && entry.Entry.Info.Version == version;
            return isHeld ? EntryRules.Describe(ref entry, withValue: true) : Outcome.Miss;
        }
        finally
        {
            entry.Dispose();
        }
    }

    /// <summary>The copy to give in place of a failing origin's, if the app and the origin both allow it.</summary>
    public Outcome? StandIn(byte[] name, AppSettings app)
    {
        if (app.StaleIfErrorSeconds == 0 || Find(name) is not { } held)
        {
            return null;
        }

        // The ticket shows that the name is still served here, and so that no other node has taken a write of it.
        var copy = Read(name, held.Version);
        var expired = copy.ExpiresAt != 0 && copy.RemainingMilliseconds <= 0;
        var isAllowed = copy is { IsOk: true, ForbidsStale: false } && -copy.RemainingMilliseconds < app.StaleIfErrorSeconds * 1000;
        return isAllowed && store.TicketFor(name) != 0 ? copy with { Stale = expired, NoStore = expired } : null;
    }

    /// <summary>Removes a copy that its origin no longer stands behind.</summary>
    public void Drop(byte[] name, HeldCopy? held)
    {
        using var entry = cache.Open(name);
        if ((entry.Exists || entry.IsStale) && entry.Entry.Info.Version == held?.Version)
        {
            entry.Remove();
        }
    }

    /// <summary>Stores content unless it is private or the name was written since the load's ticket, and describes it either way.</summary>
    /// <param name="version">Of the copy that a 304 renewed, so that clients' validators stay good; otherwise 0.</param>
    /// <param name="askedAt">When the request was sent. The origin's lifetime counts from then, so it is never overrun.</param>
    public Outcome Store(in Operation load, AppSettings app, OriginReply reply, long version, long askedAt)
    {
        var now = store.Now;
        var freshness = reply.Freshness;
        var createdAt = askedAt - (long)freshness.Age.TotalMilliseconds;
        var expiresAt = freshness.Lifetime is { } lifetime ? Math.Max(1, createdAt + (long)lifetime.TotalMilliseconds) : 0;
        var head = expiresAt == 0 ? null : reply.Head?.ToBytes(freshness.ForbidsStale);
        var contentType = IsStorable(reply.ContentType) ? reply.ContentType : null;
        var standInSeconds = freshness.ForbidsStale ? 0 : Math.Ceiling(app.StaleIfErrorSeconds);
        var grace = (int)Math.Clamp(standInSeconds, head is null ? 0 : EntryRules.RevalidationSeconds, int.MaxValue);
        var flags = EntryFlags.Loaded | (load.Prefetch ? EntryFlags.Prefetched : EntryFlags.None);
        var info = new EntryInfo(version, expiresAt, createdAt, expiresAt == 0 ? 0 : grace, flags);
        var extra = head ?? (freshness.ForbidsStale ? EntryRules.ForbidsStaleMark.ToArray() : null);
        var fill = freshness.Private || load.Ticket == 0
            ? Outcome.Miss
            : store.Fill(load.Name, load.Ticket, reply.Body, info, Encoding.ASCII.GetBytes(contentType ?? ""), extra);
        return new Outcome
        {
            Value = reply.Body,
            Length = reply.Body.Length,
            ContentType = contentType,
            Version = fill.Version,
            ExpiresAt = expiresAt,
            RemainingMilliseconds = expiresAt == 0 ? 0 : Math.Max(0, expiresAt - now),
            AgeMilliseconds = now - createdAt,
            Site = Outcome.Origin,
            Loaded = true,
            ForbidsStale = freshness.ForbidsStale,
            Stored = fill.Stored,

            // What the ticket kept out may be older than a write, so nobody else may keep it either.
            NoStore = fill.Status is not (OutcomeStatus.Ok or OutcomeStatus.TooLarge) || info.IsExpired(now),
        };
    }

    private static bool IsStorable(string? contentType) =>
        contentType is { Length: > 0 and <= NodeCache.MaxContentTypeBytes } && !contentType.AsSpan().ContainsAnyExceptInRange(' ', '~');
}
