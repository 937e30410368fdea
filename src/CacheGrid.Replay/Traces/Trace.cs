using System.Text;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces.Formats;

namespace CacheGrid.Replay.Traces;

/// <summary>A trace whose format is known. Each pass over it is streamed.</summary>
internal sealed class Trace : IDisposable
{
    private readonly TraceSource _source;
    private readonly TraceOptions _options;
    private readonly TraceLayout _layout;
    private readonly Encoding? _encoding;
    private bool? _hasPuts;

    private Trace(TraceSource source, TraceOptions options)
    {
        _source = source;
        _options = options;
        var sample = new TraceSample(source, options);
        _layout = TraceFormats.Recognise(sample, options);
        _encoding = _layout.IsText ? sample.Encoding : null;
    }

    public string Name => _source.Name;

    /// <summary>How the file was understood, for the user to check.</summary>
    public string Format => _layout.Description;

    public TraceFields Fields => _layout.Fields;

    /// <summary>A log in which no sizes were found. In other traces without sizes, every entry has the size 1.</summary>
    public bool LacksSizes => _layout.IsLog && !Has(TraceFields.Size);

    /// <summary>Whether the trace stores its own entries. Finding out reads as far as the first put.</summary>
    public bool HasPuts => _hasPuts ??= Has(TraceFields.Op) && Requests().Any(request => request.Kind == RequestKind.Put);

    public static Trace Open(string path, TraceOptions? options = null)
    {
        var source = new TraceSource(path);
        try
        {
            return new Trace(source, options ?? new TraceOptions());
        }
        catch (Exception fault)
        {
            source.Dispose();
            if (TraceSource.IsDamage(fault))
            {
                throw source.Damaged(fault);
            }

            throw;
        }
    }

    public bool Has(TraceFields fields) => (Fields & fields) == fields;

    public TraceReader Read() => new(_source, _layout, _encoding, _options);

    /// <summary>One pass. A request's name is only good until the next one is taken.</summary>
    public IEnumerable<TraceRequest> Requests()
    {
        using var reader = Read();
        var batch = new RequestBatch();
        while (reader.Read(batch))
        {
            for (var i = 0; i < batch.Requests.Length; i++)
            {
                yield return batch.Requests[i];
            }
        }
    }

    public void Dispose() => _source.Dispose();
}
