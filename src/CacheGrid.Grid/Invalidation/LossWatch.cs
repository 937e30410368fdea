using CacheGrid.Contracts.Links;
using CacheGrid.Node.Settings;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Grid.Invalidation;

/// <summary>
/// Deals with runs of this site that are gone without their seal, and so may have acknowledged writes that no log holds.
/// Other sites are told to expire their older entries under the prefix that such a run wrote to. Unless that prefix comes
/// from the run's own disk it may be too narrow, so this site also stops taking any copy that is older than the loss.
/// </summary>
internal sealed partial class LossWatch(
    InvalidationLog log,
    SiteRuns runs,
    GridClock clock,
    NodeSettings settings,
    TimeProvider time,
    ILogger<LossWatch> logger)
{
    /// <summary>A node that has left the view may go on acknowledging writes until its lease ends.</summary>
    private static readonly TimeSpan LeaseTail = TimeSpan.FromSeconds(6);

    private static readonly TimeSpan IndirectWait = TimeSpan.FromSeconds(30);

    private readonly long _startedAt = time.GetTimestamp();

    // Used under the log's lock.
    private readonly Dictionary<SourceId, long> _missingSince = [];

    /// <summary>A copy of this version or a lower one may be older than a write of this site.</summary>
    /// <param name="present">The site's runs whose whole logs this node is getting.</param>
    public long DoubtThrough(IReadOnlySet<SourceId> present) => log.WithSources(sources =>
    {
        var lost = sources.OfSite(log.Self.Site).Max(source => source.Sealed ? 0 : source.DoubtThrough);
        return Missing(sources, present).Aggregate(lost, (doubt, source) => Math.Max(doubt, LastWriteOf(source)));
    });

    /// <summary>Call it only when no linked site has more to send, because one of them may hold a missing run's seal.</summary>
    /// <param name="present">The site's runs whose whole logs this node is getting.</param>
    /// <param name="hearsAnotherSite">A node that does not leaves it to those that do, unless they know nothing of the run.</param>
    public void DeclareLosses(IReadOnlySet<SourceId> present, bool hearsAnotherSite)
    {
        var wait = hearsAnotherSite ? LeaseTail : IndirectWait;
        var living = runs.Living();
        var lost = log.WithSources(sources => Missing(sources, present)
            .Where(source => !living.Contains(source.Id.Run) && (runs.IsAlone || time.GetElapsedTime(_missingSince[source.Id]) > wait))
            .Select(source => (Source: source with { }, LastWrite: LastWriteOf(source)))
            .ToList());
        foreach (var (source, lastWrite) in lost)
        {
            // A lone hub that kept no log may have written anything while its edges were cut off, and they all rely on it.
            // An edge is not treated so, or each one's crash would empty the grid.
            var isHub = runs.IsAlone && settings is { Links.Count: 0, Parent: null };
            if ((isHub && !source.PrefixIsCertain ? [] : source.Prefix) is { } prefix)
            {
                log.Append(RecordKind.LostWrites, prefix, lastWrite);
            }

            log.Append(RecordKind.Lost, [], source.PrefixIsCertain ? 0 : lastWrite, (long)source.Id.Run);
            if (!source.PrefixIsCertain || source.Prefix is not null)
            {
                const string Doubt =
                    " This site will take no older copy from them. With --data, a node that restarts at once loses nothing.";
                LogLoss(runs.Site, source.PrefixIsCertain ? "" : Doubt);
            }
        }
    }

    private List<LogSource> Missing(SourceTable sources, IReadOnlySet<SourceId> present)
    {
        var unended = sources.OfSite(log.Self.Site).Where(source => !source.HasEnded);
        var missing = unended.Where(source => source.Id != log.Self && !present.Contains(source.Id)).ToList();
        foreach (var id in _missingSince.Keys.Where(id => !missing.Exists(source => source.Id == id)).ToList())
        {
            _missingSince.Remove(id);
        }

        missing.ForEach(source => _missingSince.TryAdd(source.Id, time.GetTimestamp()));
        return missing;
    }

    // A node that is alone started after all the earlier runs had ended.
    private long LastWriteOf(LogSource source) => Math.Max(
        source.LastVersion,
        runs.IsAlone
            ? clock.VersionAt(_startedAt)
            : Math.Min(clock.Version, clock.VersionAt(_missingSince[source.Id]) + GridClock.ToVersions(LeaseTail)));

    [LoggerMessage(
        LogLevel.Warning,
        "A node of site '{Site}' ended before it could send its last invalidations, "
        + "so linked sites expire their older entries where it wrote.{Consequence}")]
    private partial void LogLoss(string site, string consequence);
}
