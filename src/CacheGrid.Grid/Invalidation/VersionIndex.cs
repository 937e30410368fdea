namespace CacheGrid.Grid.Invalidation;

/// <summary>Finds where in a log the writes of recent versions start. It is used under the log's lock.</summary>
internal sealed class VersionIndex
{
    private const int StepBytes = 2 << 10;

    // Both numbers rise along the list.
    private readonly List<(long Position, long HighestBefore)> _steps = [(0, 0)];
    private long _highest;

    /// <param name="position">Of a record that enters the log.</param>
    /// <param name="version">Its version, or 0 if it is not a write.</param>
    /// <param name="tail">Where the log starts.</param>
    public void Note(long position, long version, long tail)
    {
        if (position - _steps[^1].Position >= StepBytes)
        {
            _steps.Add((position, _highest));
            if (_steps[_steps.Count / 4].Position < tail)
            {
                _steps.RemoveRange(0, _steps.Count / 4);
            }
        }

        _highest = Math.Max(_highest, version);
    }

    public long PositionBefore(long version) =>
        _steps.FindLastIndex(step => step.HighestBefore < version) is >= 0 and var last ? _steps[last].Position : 0;
}
