using System.Net;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Formats;

/// <summary>A request as its file gives it. The spans are good until the parser moves on.</summary>
internal ref struct ParsedRequest
{
    public ReadOnlySpan<byte> Name;
    public ReadOnlySpan<byte> Site;
    public ReadOnlySpan<byte> ContentType;
    public long? Time;
    public long? Size;
    public long TtlMilliseconds;
    public RequestKind Kind;

    /// <summary>The format gives no size for such a request, so its absence is not worth a note.</summary>
    public bool SizeIsImplied;

    /// <summary>How many more times the same request follows.</summary>
    public long Repeats;

    /// <summary>Takes the size from a logged HTTP reply. That of a 304 is not the entry's.</summary>
    public void SetReply(long? status, long? size)
    {
        SizeIsImplied = status == (int)HttpStatusCode.NotModified;
        Size = SizeIsImplied ? null : size;
    }
}

/// <summary>How one file is to be read.</summary>
internal sealed record TraceLayout(string Description, TraceFields Fields, Func<Stream, TraceParser> CreateParser, bool IsText = true)
{
    /// <summary>A server's log, where sizes are to be expected. Without them it has no byte hit ratio.</summary>
    public bool IsLog { get; init; }
}

internal abstract class TraceParser
{
    public TraceProblems Problems { get; } = new();

    public abstract long LineNumber { get; }

    protected virtual ReadOnlySpan<byte> LineText => default;

    /// <summary>Moves to the next usable request; false at the end.</summary>
    public abstract bool Next(out ParsedRequest request);

    /// <summary>Records that the current line is used, but not quite as written.</summary>
    public void Note(string reason) => Problems.Note(reason, LineNumber, LineText);

    /// <summary>Records that the current line is left out.</summary>
    /// <returns>False, for a parser to pass on.</returns>
    protected bool Skip(string reason)
    {
        Problems.Skip(reason, LineNumber, LineText);
        return false;
    }
}

/// <summary>A parser of a format that has a request on each line.</summary>
/// <param name="headerLines">Lines to pass over first: the header and any title above it.</param>
internal abstract class LineParser(Stream content, long headerLines = 0) : TraceParser
{
    public override long LineNumber => Lines.Number;

    protected override ReadOnlySpan<byte> LineText => Lines.Current;

    protected LineReader Lines { get; } = new(content);

    public sealed override bool Next(out ParsedRequest request)
    {
        request = default;
        if (TryTakeMore(ref request))
        {
            return true;
        }

        while (Lines.MoveNext())
        {
            request = default;
            if (Lines.IsTooLong)
            {
                Skip("longer than 128 KB");
            }
            else if (Lines.Number > headerLines
                && RowSplitter.Trim(Lines.Current) is { IsEmpty: false } line
                && TryParse(line, ref request))
            {
                return true;
            }
        }

        request = default;
        return false;
    }

    /// <param name="line">Trimmed and not empty.</param>
    protected abstract bool TryParse(ReadOnlySpan<byte> line, ref ParsedRequest request);

    /// <summary>Gives the next request of the current line, in a format where a line can hold several.</summary>
    protected virtual bool TryTakeMore(ref ParsedRequest request) => false;
}
