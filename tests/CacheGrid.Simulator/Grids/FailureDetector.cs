using System.Collections.Immutable;
using CacheGrid.Simulator.Time;

namespace CacheGrid.Simulator.Grids;

/// <summary>
/// In place of Orleans' membership for one site: a table of silos in the database, and votes against those that do not answer.
/// Each silo sees the table late, and only while it reaches the database.
/// </summary>
internal sealed class FailureDetector
{
    private static readonly TimeSpan Period = TimeSpan.FromMilliseconds(400);

    private readonly World _world;
    private readonly string _database;
    private readonly List<Silo> _silos = [];
    private ClusterMembershipSnapshot _table = new(ImmutableDictionary<SiloAddress, ClusterMember>.Empty, new MembershipVersion(0));

    public FailureDetector(World world, string database)
    {
        (_world, _database) = (world, database);
        world.Scheduler.After(Period, Probe);
    }

    /// <summary>Whether the table lists as running exactly the silos that are, and each of them has seen that.</summary>
    public bool IsAccurate => _silos.TrueForAll(silo => silo.Process.IsRunning && silo.IsListed && silo.CurrentSnapshot == _table);

    /// <summary>Returns a silo that is not listed yet. <see cref="Silo.Joined"/> tells when it is.</summary>
    public Silo Add(SiloAddress address, SimulatedProcess process, Action votedDead)
    {
        var silo = new Silo(address, process, votedDead) { CurrentSnapshot = _table };
        _silos.Add(silo);
        return silo;
    }

    /// <summary>A silo signs off as it stops, and the others may vote any silo dead, rightly or not.</summary>
    public void DeclareDead(Silo silo)
    {
        if (silo is { IsListed: true } && _table.GetSiloStatus(silo.Address) != SiloStatus.Dead)
        {
            silo.IsListed = false;
            SetStatus(silo, SiloStatus.Dead);
        }
    }

    public bool ReachesDatabase(Silo silo) => silo.Process.IsRunning && _world.Network.Connects(silo.Process.Machine, _database);

    private void SetStatus(Silo silo, SiloStatus status)
    {
        _world.Note($"Orleans lists {silo.Process.Machine} ({silo.Address.ToParsableString()}) as {status}");
        var members = _table.Members.SetItem(silo.Address, new ClusterMember(silo.Address, status, silo.Process.Machine));
        _table = new ClusterMembershipSnapshot(members, new MembershipVersion(_table.Version.Value + 1));
    }

    private void Probe()
    {
        _world.Scheduler.After(Period, Probe);
        _silos.RemoveAll(silo => silo.Process.IsDead && !silo.IsListed);
        foreach (var silo in _silos.ToArray())
        {
            Vote(silo);
            if (ReachesDatabase(silo) && !_world.Random.OneIn(3))
            {
                ReadTable(silo);
            }
        }
    }

    private void Vote(Silo suspect)
    {
        bool Accuses(Silo voter) => voter != suspect
            && (voter.IsListed || !voter.Joined.Task.IsCompleted)
            && ReachesDatabase(voter)
            && !(suspect.Process.IsRunning && _world.Network.Connects(voter.Process.Machine, suspect.Process.Machine));

        suspect.MissedProbes = suspect.IsListed && _silos.Exists(Accuses) ? suspect.MissedProbes + 1 : 0;
        if (suspect.MissedProbes > 4 && _world.Random.OneIn(5))
        {
            DeclareDead(suspect);
        }
    }

    private void ReadTable(Silo silo)
    {
        if (!silo.Joined.Task.IsCompleted)
        {
            silo.IsListed = true;
            SetStatus(silo, SiloStatus.Active);
        }

        var isNews = silo.CurrentSnapshot != _table;
        silo.CurrentSnapshot = _table;
        silo.Joined.TrySetResult();
        if (isNews && !silo.IsListed)
        {
            silo.VotedDead();
        }
    }

    internal sealed class Silo(SiloAddress address, SimulatedProcess process, Action votedDead) : IClusterMembershipService
    {
        public SiloAddress Address => address;

        public SimulatedProcess Process => process;

        public Action VotedDead => votedDead;

        public TaskCompletionSource Joined { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public bool IsListed { get; set; }

        public int MissedProbes { get; set; }

        public required ClusterMembershipSnapshot CurrentSnapshot { get; set; }

        public IAsyncEnumerable<ClusterMembershipSnapshot> MembershipUpdates => throw new NotSupportedException();

        public ValueTask Refresh(MembershipVersion minimumVersion = default, CancellationToken cancellationToken = default) =>
            throw new NotSupportedException();

        public Task<bool> TryKill(SiloAddress siloAddress) => throw new NotSupportedException();
    }
}
