using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Summaries;
using CacheGrid.Grid.Transfers;

namespace CacheGrid.Grid.Filtering;

/// <summary>This site's summary as the site at the other end of one exchange has it. It sends one change at a time.</summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Design", "CA1001", Justification = "The semaphore has no wait handle.")]
internal sealed class SummaryUpload(Exchange exchange, InvalidationLog log, TimeProvider time)
{
    private const int KeysInPart = 6000;

    private static readonly TimeSpan LongestWait = TimeSpan.FromMinutes(2);

    private readonly SemaphoreSlim _turn = new(1);
    private long _parts;

    public Exchange Exchange => exchange;

    /// <summary>Keys that the other end has, or that are in records on their way there. It is a new set for each whole summary.</summary>
    public KeySet Told { get; private set; } = new();

    /// <summary>Whether the other end may have skipped records for this site, or may soon.</summary>
    public bool IsFiltered { get; private set; }

    public bool MayHoldAnyPut { get; private set; }

    /// <summary>How many whole summaries it has sent.</summary>
    public int Generation { get; private set; }

    /// <param name="mayFilter">Whether the site can do with less than everything at the moment.</param>
    /// <param name="survey">Lists what the site may hold; only its puts unless it is told to filter.</param>
    public Task ReplaceAsync(Func<bool> mayFilter, Func<bool, Holdings> survey) => InTurnAsync(async () =>
    {
        // From here on the other end adds to the new summary whatever the survey could miss.
        if (Generation > 0)
        {
            await SendAsync([], part => part with { Begins = true });
        }

        // The flag is set before the question, so a neighbour that comes too late for the answer finds it set.
        var wasFiltered = IsFiltered;
        (IsFiltered, Told) = (true, new KeySet());
        var filters = mayFilter();
        IsFiltered = wasFiltered || filters;
        var holdings = await Task.Run(() => survey(filters));
        Told.AddAll(holdings.Keys);

        var wantsAll = !filters || holdings.WantsAll;
        await SendAsync(holdings.Keys, part => part with { Ends = true, WantsAll = wantsAll, MayHoldAnyPut = holdings.MayHoldAnyPut });
        (IsFiltered, MayHoldAnyPut) = (!wantsAll, holdings.MayHoldAnyPut);
        Generation++;
    });

    /// <summary>Returns once all that the other end skipped without knowing of these holdings has been told to this node.</summary>
    public Task AddAsync(Holdings holdings) => InTurnAsync(async () =>
    {
        // Keys that count as told may still be in this node's log.
        if (IsFiltered && !await exchange.WaitUntilAcknowledgedAsync(log.Head, LongestWait))
        {
            throw new ExchangeException("The site's summary could not be sent.");
        }

        var wantsAll = holdings.WantsAll || !IsFiltered;
        var keys = Told.AddAll(wantsAll ? Array.FindAll(holdings.Keys, key => (key & NameKey.PutBit) != 0) : holdings.Keys);
        if (IsFiltered || keys.Length > 0 || (holdings.MayHoldAnyPut && !MayHoldAnyPut))
        {
            await SendAsync(keys, part => part with { WantsAll = wantsAll, MayHoldAnyPut = holdings.MayHoldAnyPut });
            (IsFiltered, MayHoldAnyPut) = (!wantsAll, MayHoldAnyPut || holdings.MayHoldAnyPut);
        }
    });

    private async Task InTurnAsync(Func<Task> send)
    {
        await _turn.WaitAsync();
        try
        {
            await exchange.CloseIfFailsAsync(send());
        }
        finally
        {
            _turn.Release();
        }
    }

    /// <param name="keys">Rising.</param>
    /// <param name="finish">Sets the flags of the last part.</param>
    private async Task SendAsync(uint[] keys, Func<SummaryPart, SummaryPart> finish)
    {
        var cap = new RateCap(exchange.Terms.MaxRate, time);
        for (var start = 0; ; start += KeysInPart)
        {
            var count = Math.Min(KeysInPart, keys.Length - start);
            var (part, isLast) = (new SummaryPart(_parts++, NameKey.Pack(keys.AsSpan(start, count))), start + count == keys.Length);
            await exchange.AnswerOf(((ILinkGrain)exchange.End).SummariseAsync(exchange.Id, isLast ? finish(part) : part));
            if (isLast)
            {
                return;
            }

            cap.Charge(part.Keys.Length + RateCap.CallBytes);
            await Task.Delay(cap.WaitFor(Urgency.Large), time);
        }
    }
}
