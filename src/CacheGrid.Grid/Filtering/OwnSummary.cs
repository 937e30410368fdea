using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Entries;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Grid.Summaries;
using CacheGrid.Node.Cluster;
using CacheGrid.Node.Settings;
using CacheGrid.Node.Store;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Filtering;

/// <summary>
/// Keeps the site above, which is the parent or the only site that this one dials, told of what this site and those that dial
/// it may hold. The site above then skips other names' invalidations, and knows where to find a put.
/// <para>
/// A name enters the summary before its value can arrive: by being asked for there, by the record of its put, or by a
/// <see cref="RecordKind.Wanted"/> record. A site with a second way out of its tree asks for everything, because it passes records on.
/// </para>
/// </summary>
internal sealed class OwnSummary(
    NodeCache cache,
    WriteMarks marks,
    ExchangeSet exchanges,
    InvalidationLog log,
    GridClock clock,
    NodeSettings settings,
    TimeProvider time,
    DroppedWork dropped)
{
    /// <summary>Beyond this a summary would take too long to send.</summary>
    private const int MaxKeys = 8 << 20;

    /// <summary>More than two sites' versions can differ at one moment.</summary>
    private static readonly long ClockMargin = GridClock.ToVersions(TimeSpan.FromSeconds(5));

    private static readonly TimeSpan LookAgain = TimeSpan.FromMinutes(1);

    /// <summary>Sites that dial each other in a ring can wait for each other to stop filtering. A new exchange ends that.</summary>
    private static readonly TimeSpan WideningTimeout = TimeSpan.FromSeconds(3);

    private volatile SummaryUpload? _upload;
    private volatile bool _isTooLarge;

    /// <summary>The exchange with the site above, while there is one.</summary>
    public Exchange? Above => Upload?.Exchange;

    /// <summary>Null unless records may be skipped for this site at the moment.</summary>
    public KeySet? Told => Upload is { IsFiltered: true } upload ? upload.Told : null;

    /// <summary>The latest exchange above on which nothing that was skipped earlier is in doubt any more.</summary>
    public Exchange? Rechecked { get; set; }

    public long Bytes => Upload?.Told.Bytes ?? 0;

    private SummaryUpload? Upload => _upload is { Exchange.IsClosed: false } upload ? upload : null;

    /// <summary>Runs until the exchange closes.</summary>
    public async Task RunAsync(Exchange above)
    {
        var upload = _upload = new SummaryUpload(above, log, time);
        while (!above.IsClosed)
        {
            if (upload.Generation == above.StaleSummary || (!upload.IsFiltered && MayFilter(above)))
            {
                await TryAsync(upload.ReplaceAsync(() => MayFilter(above), Survey));
            }

            await above.WaitAsync(() => upload.Generation == above.StaleSummary, LookAgain);
        }
    }

    /// <summary>For a name that this site, or one that dials it, may come to hold without asking the site above.</summary>
    /// <param name="name">The name.</param>
    /// <param name="since">A timestamp from before its load began.</param>
    /// <param name="isForced">The summary was replaced meanwhile, and may have gained the name only afterwards.</param>
    public void Want(ReadOnlySpan<byte> name, long since, bool isForced = false)
    {
        if (Told is { } told && (told.Add(NameKey.Of(name)) || isForced))
        {
            log.Append(RecordKind.Wanted, name, Math.Max(1, clock.VersionAt(since) - ClockMargin));
        }
    }

    /// <summary>
    /// Adds what a site that dials this one may hold. Once it returns, every record that the site above skipped without knowing
    /// of that is in this node's log, as skipped.
    /// </summary>
    public async Task CoverAsync(Exchange below, Holdings holdings)
    {
        if (Upload is not { } upload)
        {
            return;
        }

        var wantsAll = holdings.WantsAll || !upload.Exchange.IsWithParent;
        var adding = TryAsync(upload.AddAsync(new Holdings(holdings.Keys, wantsAll, holdings.MayHoldAnyPut && below.IsWithChild)));
        if (upload.IsFiltered && !await adding.EndsWithinAsync(wantsAll ? WideningTimeout : TimeSpan.FromDays(1), time))
        {
            upload.Exchange.Close(new Contracts.Links.ExchangeException("The link starts again, to carry every invalidation."));
        }
    }

    /// <summary>Returns once the site above has this node's records of these names, and so knows that it may hold them.</summary>
    public ValueTask<bool> WaitUntilToldAsync(IEnumerable<byte[]> names, TimeSpan timeout) =>
        Upload is { IsFiltered: true, Exchange: var above }
            ? above.WaitUntilAcknowledgedAsync(names.Select(name => log.PositionOf(name)).DefaultIfEmpty().Max(), timeout)
            : new(true);

    // A failure has closed the exchange, and the next one starts with a whole summary.
    private async Task TryAsync(Task sending)
    {
        await sending.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        dropped.ReportIfUnexpected("summary", sending.Exception?.InnerException);
    }

    private IEnumerable<Exchange> Below() => exchanges.All.Where(exchange => !exchange.WasDialled);

    private bool MayFilter(Exchange above)
    {
        var isOnlyLink = settings.Links.Count + (settings.Parent is null ? 0 : 1) == 1;
        bool IsSummarised(Exchange below) => above.IsWithParent && (below.Summary.IsAwaited || !below.Summary.WantsAll);
        return isOnlyLink && !_isTooLarge && Below().All(IsSummarised);
    }

    private Holdings Survey(bool filters)
    {
        if (filters)
        {
            // A load that began before this would otherwise be in neither the store nor the new summary.
            marks.VoidTickets();
        }

        var keys = new List<uint>();
        cache.RemoveWhere((ReadOnlySpan<byte> name, in EntryInfo info) =>
        {
            if (keys.Count <= MaxKeys && cache.AppOf(name).Settings.Scope == AppScope.Grid)
            {
                keys.Add(NameKey.Of(name, isPut: !info.Flags.HasFlag(EntryFlags.Loaded)));
            }

            return false;
        });

        var (wantsAll, mayHoldAnyPut) = (!filters, false);
        foreach (var below in Below().Where(below => !below.Summary.IsAwaited))
        {
            var holdings = below.Summary.Read();
            keys.AddRange(holdings.Keys);
            (wantsAll, mayHoldAnyPut) = (wantsAll || holdings.WantsAll, mayHoldAnyPut || (holdings.MayHoldAnyPut && below.IsWithChild));
        }

        if (_isTooLarge = keys.Count > MaxKeys)
        {
            dropped.Report("summary", $"The site holds over {MaxKeys} names, so it sends no summary and takes every invalidation.");
            return Holdings.Anything;
        }

        // Only a parent looks for puts.
        keys.RemoveAll(key => wantsAll && (settings.Parent is null || (key & NameKey.PutBit) == 0));
        keys.Sort();
        return new Holdings([.. keys.Where((key, place) => place == 0 || key != keys[place - 1])], wantsAll, mayHoldAnyPut);
    }
}
