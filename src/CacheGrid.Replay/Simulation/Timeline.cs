namespace CacheGrid.Replay.Simulation;

/// <param name="Gets">Counted gets up to this point.</param>
/// <param name="Hits">Hits up to this point.</param>
internal readonly record struct TimelinePoint(long Gets, double Hits, string? Expert);

/// <summary>
/// Running totals at evenly spaced points. The length is not known in advance, so when it is full every other point goes.
/// </summary>
internal sealed class Timeline
{
    private const int MostPoints = 512;

    private List<TimelinePoint> _points = [];
    private long _spacing = 1;

    /// <summary>The count of gets at which the next point is due.</summary>
    public long NextMark { get; private set; } = 1;

    public static string? MostCommon(IEnumerable<string?> experts) =>
        experts.OfType<string>().CountBy(expert => expert).OrderByDescending(expert => expert.Value).FirstOrDefault().Key;

    public void Mark(long gets, double hits, string? expert)
    {
        _points.Add(new TimelinePoint(gets, hits, expert));
        if (_points.Count == MostPoints)
        {
            _points = [.. _points.Where((_, index) => index % 2 == 1)];
            _spacing *= 2;
        }

        NextMark = gets + _spacing;
    }

    public IReadOnlyList<TimelinePoint> Finish(long gets, double hits, string? expert) =>
        gets == NextMark - _spacing ? _points : [.. _points, new TimelinePoint(gets, hits, expert)];
}
