using CacheGrid.Contracts;
using CacheGrid.Engine.Apps;
using CacheGrid.Grid.Fills;
using CacheGrid.Platform;
using CacheGrid.Site.Forwarding;

namespace CacheGrid.Grid.Routing;

/// <summary>
/// A source that is other sites. Concurrent misses of a name share one lookup, whose value is then stored at the name's owner.
/// </summary>
internal abstract class SiteSource(SiteDispatcher dispatcher, TimeProvider time, DroppedWork dropped) : IGetSource
{
    /// <summary>How long a get waits for a site that was cut off while it sent a value.</summary>
    public static readonly TimeSpan ResumeTimeout = TimeSpan.FromSeconds(30);

    private const int Attempts = 3;

    private static readonly TimeSpan ResumePause = TimeSpan.FromMilliseconds(250);

    private readonly OpenLookups _open = new(dropped);

    public abstract bool TakesMissesOf(AppSettings app);

    public virtual Task AskAsync(GetBatch batch) => LookUpAsync(batch, batch.Gets.Where(MayAsk));

    /// <summary>Without a ticket the owner is in doubt, and so is what it last acknowledged.</summary>
    protected bool MayAsk(PendingGet get) => get.IsOpen && get.Outcome.Ticket != 0 && TakesMissesOf(get.App);

    /// <summary>Sets each lookup's value or cut, and changes neither after it returns.</summary>
    /// <param name="lookups">At least one.</param>
    /// <param name="batch">The gets that began them.</param>
    /// <param name="isRetry">The sites have counted these gets already.</param>
    protected abstract Task SearchAsync(List<Lookup> lookups, GetBatch batch, bool isRetry);

    /// <summary>What the owner is told after the first search, before any fill.</summary>
    protected virtual IEnumerable<Operation> Lessons(Lookup lookup) => [];

    protected virtual Operation FillOf(Lookup lookup) => lookup.ToFill();

    /// <returns>For each get, the lookup that it started or joined. It has none under overload.</returns>
    protected async Task<List<(PendingGet Get, Lookup? Lookup, bool IsStarter)>> LookUpAsync(
        GetBatch batch, IEnumerable<PendingGet> gets, bool goAlone = false)
    {
        var waiting = gets
            .Select(get => (Get: get, Lookup: _open.Join(get.Request, get.Outcome, batch.Rule, goAlone, out var isNew), IsStarter: isNew))
            .ToList();
        await RunAsync([.. waiting.Where(one => one.IsStarter).Select(one => one.Lookup!)], batch);
        var unserved = new List<PendingGet>();
        foreach (var (get, lookup, isStarter) in waiting.Where(one => one.Lookup is not null))
        {
            if ((await lookup!.Result ?? (isStarter ? lookup.Private : null)) is { } found)
            {
                get.Answer(found.Status == OutcomeStatus.Miss ? batch.OriginMiss(get) : found);
            }
            else if (lookup.Private is not null)
            {
                unserved.Add(get);
            }

            get.Shareable = lookup.Value is { MayBeKept: true } ? lookup.Value : get.Shareable;
        }

        if (unserved.Count > 0)
        {
            await LookUpAsync(batch, unserved, goAlone: true);
        }

        return waiting;
    }

    protected async Task<Outcome[]> ExecuteAsync(List<Operation> operations) =>
        operations.Count == 0 ? [] : await dispatcher.ExecuteAsync([.. operations]);

    /// <returns>Whether the lookup needs another attempt, because its fill was refused.</returns>
    private static bool Conclude(Lookup lookup, in Outcome fill, bool isRetry)
    {
        if (lookup.Value!.Value.ToOutcome() is not { IsOk: true } found)
        {
            return false;
        }

        found = found with { Site = lookup.FoundAt };
        found = fill.Stored
            ? found with { Stored = true, ExpiresAt = fill.ExpiresAt, RemainingMilliseconds = fill.RemainingMilliseconds }
            : found with { NoStore = !fill.IsOk };
        if (fill.Status is OutcomeStatus.Ok or OutcomeStatus.TooLarge)
        {
            lookup.Finish(found);
            return false;
        }

        // The value may be older than a write made during the search, so it will do only for gets that began before it.
        if (isRetry || lookup.Waiters == 1)
        {
            lookup.Fallback = found;
        }

        return true;
    }

    private Outcome Unstored(RemoteValue value) => value.ToOutcome() is { IsOk: true } alive
        ? alive with { NoStore = true }
        : value.Entry with { NoStore = true, ExpiresAt = time.UnixMilliseconds(), RemainingMilliseconds = 0 };

    private async Task RunAsync(List<Lookup> started, GetBatch batch)
    {
        try
        {
            // A fill is refused if any record of the name arrived meanwhile, often just that of the put which is being fetched.
            var refused = await AttemptAsync(started, batch, isRetry: false);
            for (var attempt = 1; attempt < Attempts && refused.Count > 0; attempt++)
            {
                refused = await AttemptAsync(await AskOwnerAgainAsync(refused), batch, isRetry: true);
            }
        }
        finally
        {
            _open.Close(started);
            started.ForEach(lookup => lookup.Finish(lookup.Fallback));
        }
    }

    /// <returns>The lookups whose value could not be stored.</returns>
    private async Task<List<Lookup>> AttemptAsync(List<Lookup> lookups, GetBatch batch, bool isRetry)
    {
        if (lookups.Count == 0)
        {
            return [];
        }

        await SearchAsync(lookups, batch, isRetry);
        await ResumeAsync(lookups, batch);
        _open.Close(lookups);

        // What was not to be stored where it came from may be private, or older than a write that a later get must see.
        var found = lookups.FindAll(lookup => lookup.Value is { MayBeKept: true });
        foreach (var lookup in lookups.Except(found).Where(lookup => lookup.Value is not null))
        {
            lookup.Private = Unstored(lookup.Value!.Value) with { Site = lookup.FoundAt };
        }

        var lessons = isRetry ? [] : lookups.SelectMany(Lessons);
        var revalidated = lookups.Where(lookup => lookup.Value is { Entry: { NoStore: true, Stored: true, ExpiresAt: not 0 } });
        var outcomes = await ExecuteAsync([.. lessons, .. revalidated.Select(FillOf), .. found.Select(FillOf)]);
        var fills = outcomes[^found.Count..];
        return [.. found.Where((lookup, index) => Conclude(lookup, fills[index], isRetry))];
    }

    /// <summary>Searches again for the values that stopped arriving, until their sites are back.</summary>
    private async Task ResumeAsync(List<Lookup> lookups, GetBatch batch)
    {
        while (lookups.FindAll(lookup => lookup is { Value: null, Cut.Until.HasPassed: false }) is { Count: > 0 } cut)
        {
            await Task.Delay(ResumePause, time);
            await SearchAsync(cut, batch, isRetry: true);
        }

        foreach (var lookup in lookups.Where(lookup => lookup is { Value: null, Cut: not null }))
        {
            dropped.Report("link_lookup", $"A value from '{lookup.Cut!.Value.Site}' stopped arriving. Its next get resumes it.");
        }
    }

    /// <returns>The lookups that still miss, each with a new ticket.</returns>
    private async Task<List<Lookup>> AskOwnerAgainAsync(List<Lookup> lookups)
    {
        var gets = lookups.ConvertAll(lookup => new Operation { Kind = OperationKind.Get, Name = lookup.Name, Uncounted = true });
        foreach (var (lookup, held) in lookups.Zip(await ExecuteAsync(gets)))
        {
            lookup.Reopen(held);
            if (held.IsOk)
            {
                lookup.Finish(held);
            }
        }

        return lookups.FindAll(lookup => lookup.Held is { Status: OutcomeStatus.Miss, Ticket: not 0 });
    }
}
