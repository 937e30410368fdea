using CacheGrid.Node.Store;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Simulator.Grids;

/// <summary>
/// Tells the checker what a clock may cost that was wrong as its node started or stopped (docs/clocks.md, "Limits").
/// A clock that is set while its node runs may cost nothing.
/// </summary>
internal sealed class WrongStarts(World world)
{
    /// <summary>The largest error that a node may leave uncorrected when it meets one that has kept running.</summary>
    private static readonly TimeSpan Uncorrected = WriteMarks.OldestReading + TimeSpan.FromSeconds(1);

    private readonly Dictionary<Box, (TimeSpan Error, int Boots)> _atEnd = [];
    private readonly List<(Box Box, double At, TimeSpan Error)> _starts = [];

    public void NoteEnd(Box box) => _atEnd[box] = (box.Clock.Error, box.Drive.Boots);

    public void NoteStart(Box box)
    {
        var (before, boots) = _atEnd.GetValueOrDefault(box);
        _starts.Add((box, world.Now, box.Clock.Error.Duration() + before.Duration()));

        // Nothing shows that a clock was set back while the machine was off, if that was by less than the time for which it was off.
        if (box.Drive.Boots != boots && before > box.Clock.Error)
        {
            world.History.WrongLifetimes.Add((new Period(world.Now, world.Now), (before - box.Clock.Error).TotalMilliseconds));
        }
    }

    public void NoteCalm()
    {
        var othersKeptRunning = _starts.Count == 1;
        foreach (var (_, at, error) in _starts.Where(start => start.Error != TimeSpan.Zero))
        {
            var allowed = othersKeptRunning && error > Uncorrected ? TimeSpan.Zero : error;
            world.History.WrongVersions.Add((new Period(at, world.Now), (allowed + world.Network.LongestDelay).TotalMilliseconds));
        }

        _starts.Clear();
    }
}
