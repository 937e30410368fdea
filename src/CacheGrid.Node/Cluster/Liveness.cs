using System.Collections.Concurrent;

namespace CacheGrid.Node.Cluster;

/// <summary>What Orleans' failure detector says of the site's silos. No promise rests on its being right.</summary>
internal sealed class Liveness(IClusterMembershipService cluster)
{
    private volatile Reading? _reading;

    /// <summary>The addresses of the silos that run, this one included.</summary>
    public IReadOnlyList<string> Running => Current.Running;

    /// <summary>Of every silo that has not been declared dead, also one that is joining or leaving.</summary>
    public IReadOnlyList<string> Living => Current.Living;

    /// <summary>Of every silo in the table, the dead too.</summary>
    public IReadOnlyList<string> Listed => Current.Listed;

    // The membership loops ask many times a second, so addresses are parsed and printed only when the table changes.
    private Reading Current
    {
        get
        {
            var (snapshot, reading) = (cluster.CurrentSnapshot, _reading);
            return ReferenceEquals(reading?.Snapshot, snapshot) ? reading : _reading = new Reading(snapshot);
        }
    }

    public SiloStatus StatusOf(string silo) => Current.StatusOf(silo);

    private sealed class Reading(ClusterMembershipSnapshot snapshot)
    {
        private readonly ConcurrentDictionary<string, SiloStatus> _statuses = [];

        public ClusterMembershipSnapshot Snapshot => snapshot;

        public string[] Running { get; } = Addresses(snapshot, status => status == SiloStatus.Active);

        public string[] Living { get; } = Addresses(snapshot, status => status != SiloStatus.Dead);

        public string[] Listed { get; } = Addresses(snapshot, _ => true);

        public SiloStatus StatusOf(string silo) =>
            _statuses.GetOrAdd(silo, static (silo, snapshot) => snapshot.GetSiloStatus(SiloAddress.FromParsableString(silo)), snapshot);

        private static string[] Addresses(ClusterMembershipSnapshot snapshot, Func<SiloStatus, bool> includes) =>
        [
            .. snapshot.Members.Values
                .Where(member => includes(member.Status))
                .Select(member => member.SiloAddress.ToParsableString())
                .Order(StringComparer.Ordinal),
        ];
    }
}
