using CacheGrid.Replay.Input;

namespace CacheGrid.Replay.Traces.Formats;

/// <summary>All the lines that share one fault.</summary>
/// <param name="Skipped">False if the lines were still used.</param>
internal sealed record TraceProblem(string Reason, bool Skipped, long FirstLine, string FirstText)
{
    public long Lines { get; set; }
}

/// <summary>Counts the lines that were skipped or repaired, and keeps the first of each kind.</summary>
internal sealed class TraceProblems
{
    private readonly Dictionary<string, TraceProblem> _byReason = [];

    public IReadOnlyList<TraceProblem> All =>
        [.. _byReason.Values.OrderByDescending(problem => problem.Skipped).ThenBy(problem => problem.FirstLine)];

    public void Skip(string reason, long line, ReadOnlySpan<byte> text) => Count(reason, true, line, text);

    public void Note(string reason, long line, ReadOnlySpan<byte> text) => Count(reason, false, line, text);

    private void Count(string reason, bool skipped, long line, ReadOnlySpan<byte> text)
    {
        if (!_byReason.TryGetValue(reason, out var problem))
        {
            _byReason[reason] = problem = new TraceProblem(reason, skipped, line, TextEncodings.Excerpt(text));
        }

        problem.Lines++;
    }
}
