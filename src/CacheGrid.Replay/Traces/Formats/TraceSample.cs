using System.Text;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Formats;

internal sealed record SampleLine(long Number, byte[] Text);

/// <summary>The start of a file, from which its format is recognised.</summary>
internal sealed class TraceSample
{
    private const int SampledLines = 200;

    private readonly TraceSource _source;

    public TraceSample(TraceSource source, TraceOptions options)
    {
        _source = source;
        using (var content = source.Open(out _))
        {
            var head = new byte[4800];
            Head = head[..content.ReadAtLeast(head, head.Length, throwOnEndOfStream: false)];
        }

        Encoding = TextEncodings.Detect(Head) ?? options.Encoding;
    }

    public string Name => _source.Name;

    /// <summary>The first bytes after decompression.</summary>
    public byte[] Head { get; }

    /// <summary>Null if neither the file nor the user says.</summary>
    public Encoding? Encoding { get; }

    /// <summary>The first lines that are not blank, in UTF-8.</summary>
    public IReadOnlyList<SampleLine> Lines => field ??= [.. AllLines().Take(SampledLines)];

    /// <summary>For the rare question that the first lines leave open.</summary>
    public IEnumerable<SampleLine> AllLines()
    {
        using var content = TextEncodings.AsUtf8(_source.Open(out _), Encoding);
        var lines = new LineReader(content);
        while (lines.MoveNext())
        {
            if (RowSplitter.Trim(lines.Current).IndexOfAnyExcept(",;\t\""u8) >= 0)
            {
                yield return new SampleLine(lines.Number, lines.Current.ToArray());
            }
        }
    }

    public bool MostLines(Func<byte[], bool> test) => 2 * Lines.Count(line => test(line.Text)) > Lines.Count;
}
