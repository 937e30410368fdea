using System.IO.Hashing;
using System.Text;
using System.Text.Unicode;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces.Formats;

namespace CacheGrid.Replay.Traces;

/// <summary>One pass over a trace. Whatever the format, it hashes names, numbers sites and fills in missing times and sizes.</summary>
internal sealed class TraceReader : IDisposable
{
    private readonly TraceSource _source;
    private readonly Stream _stored;
    private readonly Stream _content;
    private readonly TraceParser _parser;
    private readonly bool _needsDecodedNames;
    private readonly bool _hasTimes;
    private readonly RecentSizes? _sizes;
    private readonly SiteNumbers? _sites;
    private long _clock;
    private long _repeatsLeft;
    private TraceRequest _repeated;

    public TraceReader(TraceSource source, TraceLayout layout, Encoding? encoding, TraceOptions options)
    {
        _source = source;
        _content = TextEncodings.AsUtf8(source.Open(out _stored), encoding);
        _parser = layout.CreateParser(_content);
        _needsDecodedNames = options.NeedsDecodedNames;
        _hasTimes = layout.Fields.HasFlag(TraceFields.Time);
        _sizes = layout.Fields.HasFlag(TraceFields.Size) ? new RecentSizes() : null;
        _sites = layout.Fields.HasFlag(TraceFields.Site) ? new SiteNumbers(options.Sites) : null;
    }

    public long Requests { get; private set; }

    /// <summary>0 in a trace without a site column.</summary>
    public int Sites => _sites?.Count ?? 0;

    public IReadOnlyList<TraceProblem> Problems => _parser.Problems.All;

    /// <summary>The share of the file read so far.</summary>
    public double Progress => (double)_stored.Position / Math.Max(1, _source.Length);

    /// <summary>Replaces the batch's content with the next requests; false at the end.</summary>
    public bool Read(RequestBatch batch)
    {
        batch.Clear();
        try
        {
            while (!batch.IsFull)
            {
                if (_repeatsLeft > 0)
                {
                    _repeatsLeft--;
                    batch.Add(_repeated with { Index = Requests++ });
                }
                else if (_parser.Next(out var parsed))
                {
                    Add(parsed, batch);
                }
                else
                {
                    break;
                }
            }
        }
        catch (Exception fault) when (TraceSource.IsDamage(fault))
        {
            throw _source.Damaged(fault);
        }

        return !batch.Requests.IsEmpty;
    }

    public void Dispose() => _content.Dispose();

    private void Add(in ParsedRequest parsed, RequestBatch batch)
    {
        CheckEncoding(parsed.Name);
        var hash = XxHash3.HashToUInt64(parsed.Name);
        var resized = false;
        var request = new TraceRequest
        {
            Name = batch.Keep(parsed.Name),
            Hash = hash,
            Index = Requests++,
            Time = _hasTimes ? Advance(parsed.Time) : 0,
            Size = _sizes is null ? 1 : SizeOf(parsed, hash, out resized),
            Resized = resized,
            TtlMilliseconds = parsed.TtlMilliseconds,
            Site = _sites?.NumberOf(parsed.Site, _parser.LineNumber) ?? 0,
            Kind = parsed.Kind,
            ContentType = parsed.ContentType.IsEmpty ? default : batch.Keep(parsed.ContentType),
        };
        batch.Add(request);
        if (parsed.Repeats > 0)
        {
            // The repeats may run on into the next batch, so they need their own copy of the text.
            _repeatsLeft = parsed.Repeats;
            _repeated = request with { Name = parsed.Name.ToArray(), ContentType = parsed.ContentType.ToArray(), Resized = false };
        }
    }

    private void CheckEncoding(ReadOnlySpan<byte> name)
    {
        if (Ascii.IsValid(name) || Utf8.IsValid(name))
        {
            return;
        }

        if (_needsDecodedNames)
        {
            throw new ReplayException(
                $"Line {_parser.LineNumber} of {_source.Name} is not UTF-8, so it cannot be matched with the apps' prefixes. "
                + "Name its code page, as in --encoding windows-1252.");
        }

        _parser.Note("not UTF-8, so names are compared byte by byte (--encoding names the code page)");
    }

    private long Advance(long? time)
    {
        if (time is null)
        {
            _parser.Note("no readable time, so the time before it is used");
        }
        else if (time < _clock)
        {
            _parser.Note("time out of order, so the latest time so far is used");
        }
        else
        {
            _clock = time.Value;
        }

        return _clock;
    }

    private long SizeOf(in ParsedRequest parsed, ulong hash, out bool resized)
    {
        var known = _sizes!.Find(hash);
        if (parsed.Size is { } size)
        {
            resized = known is not null && known != size;
            _sizes.Remember(hash, size);
            return size;
        }

        if (parsed.Kind != RequestKind.Delete && !parsed.SizeIsImplied)
        {
            _parser.Note("no readable size, so the name's last size is used, or 0");
        }

        resized = false;
        if (known is null)
        {
            _sizes.Remember(hash, 0);
        }

        return known ?? 0;
    }
}
