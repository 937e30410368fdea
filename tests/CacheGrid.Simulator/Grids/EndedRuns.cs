using CacheGrid.Grid.Invalidation;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Simulator.Grids;

/// <summary>
/// Tells the checker of the writes that the promises do not cover (docs/grid.md, "When a node dies"): those of a run that left
/// no log to wait for, if no node that is still running had heard where it wrote.
/// </summary>
internal sealed class EndedRuns(World world)
{
    /// <summary>A smaller difference between clocks is not corrected.</summary>
    private const double FirstMeetingError = 100;

    private readonly List<(Box Box, SimulatedNode Node, double At)> _ended = [];
    private List<SimulatedNode> _lastCalmNodes = [];
    private List<SimulatedNode> _lastCalmWriters = [];
    private double _lastCalm;

    public void Note(Box box, SimulatedNode node) => _ended.Add((box, node, world.Now));

    public void NoteCalm(Box[] boxes)
    {
        var hasWitness = _lastCalmNodes.Exists(node => !node.Process.IsDead);
        foreach (var (box, node, at) in _ended)
        {
            var hasDisk = box.Settings.DataFolder is not null;
            var siteForgot = !hasDisk && box.Site.Nodes.All(other => !_lastCalmNodes.Contains(other));
            if (siteForgot)
            {
                // It meets the grid anew, and corrects its versions by the first message, which is as old as its delay.
                var error = FirstMeetingError + world.Network.LongestDelay.TotalMilliseconds;
                world.History.WrongVersions.Add((new Period(at, world.Now), error));
            }

            if ((hasDisk && box.Site.IsAlone) || (hasWitness && _lastCalmWriters.Contains(node)))
            {
                continue;
            }

            var lost = (box.Site.Name, new Period(_lastCalm, at));
            world.History.Unheard.Add(lost);
            if (siteForgot)
            {
                world.History.Forgotten.Add(lost);
            }
        }

        _ended.Clear();
        world.Network.LongestDelay = TimeSpan.Zero;
        _lastCalmNodes = [.. boxes.Select(box => box.Node!)];
        (_lastCalmWriters, _lastCalm) = (_lastCalmNodes.FindAll(HasWritten), world.Now);
    }

    // More than one write, so that the first has had time to spread.
    private static bool HasWritten(SimulatedNode node)
    {
        var log = node.Get<InvalidationLog>();
        return log.WithSources(sources => sources.Get(log.Self) is { Prefix: not null, Sequence: > 3 });
    }
}
