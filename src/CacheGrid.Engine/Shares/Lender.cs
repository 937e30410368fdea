using CacheGrid.Engine.Memory;

namespace CacheGrid.Engine.Shares;

/// <summary>
/// Sets each app's share, and names the app that gives way when memory is full. Safe for any number of threads.
/// </summary>
/// <remarks>
/// Any app may use memory that is free, and what it has beyond its share is a loan. An app within its share takes
/// memory back from the borrower that gains least from it; a borrower takes from another only if it gains clearly more.
/// Memory changes hands an eviction at a time, as puts need it, so a new share never makes a request wait.
/// </remarks>
internal sealed class Lender<TApp>(PagePool pool, Reservations reservations, int shards)
    where TApp : Borrower
{
    private const double ClearlyMore = 1.25;

    // Gaps in pages belong to no app, so memory can be full with every app a little short of its share.
    private const double NearlyFull = 0.98;

    // Small apps that evict need shadows as much as large ones do, so the node pays for them out of a part of its memory.
    private const long MaxLearningFloor = 128 << 10;
    private const int PartForLearningFloors = 16;

    private readonly Lock _gate = new();
    private volatile TApp[] _apps = [];
    private volatile bool _stale;
    private long _splitBytes;
    private Borrowers _borrowers = new([], 1);

    public void SetApps(TApp[] apps)
    {
        _apps = apps;
        Invalidate();
        Refresh();
    }

    /// <summary>A bound or a request has changed. Shares follow when next needed, so many changes cost one split.</summary>
    public void Invalidate() => _stale = true;

    /// <summary>Brings the shares up to date.</summary>
    public void Refresh()
    {
        if (!_stale && _splitBytes == reservations.AllocatableBytes)
        {
            return;
        }

        lock (_gate)
        {
            _stale = false;
            _splitBytes = reservations.AllocatableBytes;
            var apps = _apps;
            var shares = ShareSplit.Of(_splitBytes, [.. apps.Select(app => (app.Share.Least, app.Share.Max, app.Share.Requested))]);
            var unpromised = _splitBytes - apps.Sum(app => Math.Min(app.Share.Least, _splitBytes));
            for (var index = 0; index < apps.Length; index++)
            {
                var share = apps[index].Share;
                var allowed = share.Max == long.MaxValue ? 0 : Math.Min(share.Max, unpromised + Math.Min(share.Least, _splitBytes));
                share.Guaranteed = shares[index];
                share.PermanentLimit = Math.Max(shares[index], allowed);
                share.Tolerance = share.Max == long.MaxValue ? shares[index] / 256 / shards : 0;
                UpdateReach(share);
            }

            _borrowers = new([], 1);
        }
    }

    /// <summary>For upkeep: estimates the gains again, and what each app may spend on learning.</summary>
    public void Review()
    {
        // Permanent entries are no loan, so they move the shares.
        if (_apps.Any(app => app.Share.Permanent > 0))
        {
            Invalidate();
        }

        Refresh();
        var (apps, evictions, entries) = (_apps, 0L, 0L);
        foreach (var app in apps)
        {
            evictions += app.UpdateGain();
            entries += app.Entries;
            UpdateReach(app.Share);
        }

        // Gains fade with the node's evictions, not with time, so they mean the same at any rate of requests.
        var fade = Math.Pow(0.5, evictions / Math.Max(1024, entries / 2.0));
        var floorsBytes = (long)pool.Pages * pool.PageBytes / PartForLearningFloors;
        var floor = Math.Min(MaxLearningFloor, floorsBytes / Math.Max(1, apps.Count(IsCrowded)));
        foreach (var app in apps)
        {
            app.Share.Gain.Fade(fade);
            app.Share.LearningFloor = IsCrowded(app) ? floor : 0;
        }

        _borrowers = new([], 1);
    }

    /// <param name="writer">The app that needs memory, or null if the node itself does.</param>
    /// <param name="growth">The bytes that it is about to add.</param>
    public TApp VictimFor(TApp? writer, long growth)
    {
        var apps = _apps;
        if (apps.Length == 1)
        {
            return apps[0];
        }

        var borrowers = _borrowers;
        var cheapest = borrowers.Cheapest() ?? (borrowers = _borrowers = Rank(apps)).Cheapest() ?? writer ?? apps[0];
        var mine = writer?.Share;
        if (mine is null || mine.Used + growth <= mine.Guaranteed * borrowers.Level)
        {
            return cheapest;
        }

        return cheapest.Share.Excess > 0 && Outbids(mine, cheapest.Share, growth) ? cheapest : writer!;
    }

    /// <summary>All apps, those furthest above their shares first, and those that hold only protected memory last.</summary>
    public TApp[] ByExcess() => [.. _apps.OrderBy(app => app.Share.Used <= app.Share.Protected).ThenByDescending(app => app.Share.Excess)];

    /// <summary>Whether an entry of this size fits beside what the other apps hold of their protected memory.</summary>
    public bool HasRoomFor(TApp writer, int size)
    {
        Refresh();
        var room = (long)(pool.Pages - reservations.WithheldPages) * pool.PageBytes;
        foreach (var app in _apps)
        {
            room -= app == writer ? 0 : Math.Min(app.Share.Used, app.Share.Protected);
        }

        return size <= room;
    }

    private static bool IsCrowded(TApp app) => app.Share.Used > app.Share.Reach / 4 || (app.Share.Used > 0 && app.Evictions > 0);

    /// <summary>Where gains do not tell two borrowers apart, their loans even out.</summary>
    private static bool Outbids(AppShare writer, AppShare holder, long growth) =>
        writer.Excess + growth <= 0
        || writer.Gain.PerByte > holder.Gain.PerByte * ClearlyMore
        || (writer.Gain.PerByte >= holder.Gain.PerByte && holder.Excess > (writer.Excess + growth) * ClearlyMore);

    private Borrowers Rank(TApp[] apps)
    {
        Refresh();
        static double Fullness(TApp app) => (double)app.Share.Used / Math.Max(1, app.Share.Guaranteed);
        var level = apps.Any(app => app.Share.Excess > 0) ? 1 : NearlyFull * apps.Max(Fullness);
        var over = apps.Where(app => app.Share.Used > app.Share.Guaranteed * level);
        return new([.. over.OrderBy(app => app.Share.Gain.PerByte).ThenByDescending(app => app.Share.Excess)], level);
    }

    private void UpdateReach(AppShare share) =>
        share.Reach = Math.Min(share.Max, Math.Max(share.Guaranteed, share.Used + ((long)Math.Max(0, pool.Unclaimed) * pool.PageBytes)));

    /// <summary>The apps that use more than a level of their shares, those that gain least first.</summary>
    private sealed class Borrowers(TApp[] apps, double level)
    {
        private int _next;

        public double Level => level;

        public TApp? Cheapest()
        {
            for (var next = _next; next < apps.Length; _next = ++next)
            {
                if (apps[next].Share.Used > apps[next].Share.Guaranteed * level)
                {
                    return apps[next];
                }
            }

            return null;
        }
    }
}
