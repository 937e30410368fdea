using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Policies;
using CacheGrid.Engine.Shares;
using CacheGrid.Engine.Storage;

namespace CacheGrid.Engine;

/// <summary>
/// A node's apps, and changes to them. When prefixes change, entries move to their new apps while requests go on.
/// A request that comes first moves its own entry, so a name never has two. For one thread at a time.
/// </summary>
internal sealed class AppSet(Shard[] shards, Lender<AppStore> lender, long memoryBytes, int seed)
{
    private const long MaxLearnerBytes = 64 << 20;

    public CacheApp[] Apps { get; private set; } = [];

    /// <summary>Null until the first <see cref="Configure"/>.</summary>
    public AppRouter Router { get; private set; } = null!;

    public void Configure(IReadOnlyList<AppSettings> settings)
    {
        AppSettings[] wanted = [.. settings.Append(AppSettings.Default).DistinctBy(app => app.Name)];
        if (wanted.Length > NodeCache.MaxApps + 1 || !wanted.Any(app => app.Prefix.Length == 0))
        {
            throw new ArgumentException(
                $"There can be {NodeCache.MaxApps} apps besides the default one, whose prefix must be empty.",
                nameof(settings));
        }

        // Whatever can fail comes before the first change.
        var existing = Apps.ToDictionary(app => app.Settings.Name);
        var learnerBytes = Math.Min(MaxLearnerBytes, memoryBytes / 8 / Math.Max(1, wanted.Count(Learns)));
        AppPolicy PolicyFor(AppSettings app) => existing.TryGetValue(app.Name, out var old) && CanKeepPolicy(old, app, learnerBytes)
            ? old.Policy
            : new AppPolicy(app.ToPolicySettings(), seed, learnerBytes);
        var policies = Array.ConvertAll(wanted, PolicyFor);

        var keptNumbers = wanted.Select(app => existing.GetValueOrDefault(app.Name)?.Number ?? -1);
        var numbers = new Queue<int>(Enumerable.Range(0, wanted.Length).Except(keptNumbers));
        var apps = new CacheApp[wanted.Length];
        CacheApp[] ruledAnew = [.. wanted.Where(app => existing.GetValueOrDefault(app.Name)?.Settings.Evict is { } old && old != app.Evict)
            .Select(app => existing[app.Name])];
        for (var index = 0; index < apps.Length; index++)
        {
            var app = existing.Remove(wanted[index].Name, out var old)
                ? old
                : new CacheApp(numbers.Dequeue(), wanted[index], policies[index], shards.Length, lender);
            (app.Settings, app.Policy) = (wanted[index], policies[index]);
            (app.Share.Min, app.Share.Max) = (app.Settings.MinMemory ?? 0, app.Settings.MaxMemory ?? long.MaxValue);
            apps[index] = app;
        }

        // Departing apps have no share, so theirs are the first entries to go if memory is short meanwhile.
        CacheApp[] departing = [.. existing.Values];
        Array.ForEach(departing, app => (app.Share.Min, app.Share.Requested) = (0, 0));
        lender.SetApps([.. apps, .. departing]);
        var former = Router;
        (Router, Apps) = (new AppRouter(apps), apps);
        if (former is not null)
        {
            Migrate(former, departing);
        }

        foreach (var partition in ruledAnew.SelectMany(app => app.Partitions).OfType<Partition>())
        {
            var marker = default(RuleMarker);
            BucketWalk.All(partition, ref marker);
        }

        lender.SetApps(apps);
    }

    private static bool Learns(AppSettings app) => (app.Experts ?? []).Append(app.Policy).Any(LearnedExperts.ByName.ContainsKey);

    /// <summary>A learned expert is sized when it is made, so it starts again when more apps share the memory for learning.</summary>
    private static bool CanKeepPolicy(CacheApp old, AppSettings app, long learnerBytes) =>
        old.Settings.Policy == app.Policy && old.Settings.Optimize == app.Optimize
        && (old.Settings.Experts ?? []).SequenceEqual(app.Experts ?? [])
        && (!old.Policy.HasLearners || old.Policy.LearnerBytes <= learnerBytes);

    private void Migrate(AppRouter former, CacheApp[] departing)
    {
        // A name changes app only if the longest old or new prefix of it does.
        AppStore[] losers = [.. former.Prefixes.Concat(Router.Prefixes)
            .Where(entry => former.AppOf(entry.Prefix) != Router.AppOf(entry.Prefix))
            .Select(entry => former.AppOf(entry.Prefix))
            .Distinct()];
        EachShard(shard => (shard.FormerRouter, shard.Router) = (former, Router));
        foreach (var partition in losers.SelectMany(app => app.Partitions).OfType<Partition>())
        {
            var mover = default(Mover);
            BucketWalk.All(partition, ref mover);
        }

        EachShard(shard =>
        {
            shard.FormerRouter = null;
            Array.ForEach(departing, app => app.Partitions[shard.Number]?.Ranking.Retire());
        });
    }

    private void EachShard(Action<Shard> change)
    {
        foreach (var shard in shards)
        {
            if (shard.EnterForUpkeep())
            {
                try
                {
                    change(shard);
                }
                finally
                {
                    shard.Gate.Exit();
                }
            }
        }
    }

    private readonly struct RuleMarker : IRecordVisitor
    {
        public void Visit(Partition partition, uint key, uint handle) =>
            partition.ApplyEvictRule(partition.Table.Locate(key, handle), partition.Shard.RecordOf(handle));
    }

    private readonly struct Mover : IRecordVisitor
    {
        public void Visit(Partition partition, uint key, uint handle)
        {
            var shard = partition.Shard;
            if (shard.Router.AppOf(shard.RecordOf(handle).Name) is var home && home != partition.App)
            {
                partition.MoveTo(shard.PartitionOf(home), partition.Table.Locate(key, handle), (uint)shard.HashOf(handle));
            }
        }
    }
}
