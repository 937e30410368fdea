using CacheGrid.Contracts.Links;

namespace CacheGrid.Grid.Summaries;

/// <summary>
/// What the site at the other end of an exchange, and all that depend on it, may hold. It may say "maybe" wrongly, but never "no".
/// The site sends it whole now and then. In between, this end adds each name that the site asks for or writes.
/// </summary>
/// <param name="isPromised">Whether the site sends summaries at all. If not, it may hold anything.</param>
internal sealed class NeighbourSummary(bool isPromised)
{
    /// <summary>A summary is stale once it has doubled and gained this many more, so a new one costs a few bytes for each miss.</summary>
    private const int SlackKeys = 256;

    private readonly Lock _gate = new();
    private volatile KeySet? _present;
    private volatile KeySet? _coming = isPromised ? new() : null;
    private volatile bool _wantsAll = true;
    private volatile bool _mayHoldAnyPut = true;
    private long _nextPart;
    private int _keysAtFirst;

    public bool IsPromised => isPromised;

    /// <summary>Whether the first summary has yet to arrive.</summary>
    public bool IsAwaited => isPromised && Generation == 0;

    /// <summary>How many whole summaries have arrived.</summary>
    public int Generation { get; private set; }

    /// <summary>Whether it has so many names that the site has probably dropped most.</summary>
    public bool IsStale => _present?.Count > (2L * _keysAtFirst) + SlackKeys;

    public bool WantsAll => _wantsAll || _present is null;

    public bool MayHoldAnyPut => _mayHoldAnyPut || _present is null;

    /// <summary>Whether a whole summary has begun and not ended.</summary>
    public bool IsBeingReplaced => _coming is not null;

    public long Bytes => (_present?.Bytes ?? 0) + (_coming?.Bytes ?? 0);

    public bool Wants(ReadOnlySpan<byte> name) => _wantsAll || _present?.Covers(NameKey.Of(name)) != false;

    public bool MayHoldPut(ReadOnlySpan<byte> name) => _mayHoldAnyPut || _present?.Covers(NameKey.Of(name, isPut: true)) != false;

    public Holdings Read()
    {
        lock (_gate)
        {
            return _present is { } keys ? new Holdings(keys.ToArray(), _wantsAll, _mayHoldAnyPut) : Holdings.Anything;
        }
    }

    /// <summary>Call it before the site can get a value of the name, and before its write of the name enters the log.</summary>
    public void Note(ReadOnlySpan<byte> name, bool isPut = false)
    {
        if (isPromised)
        {
            var key = NameKey.Of(name, isPut);
            lock (_gate)
            {
                _present?.Add(key);
                _coming?.Add(key);
            }
        }
    }

    /// <returns>The keys that the part brought.</returns>
    /// <exception cref="InvalidDataException">It is malformed, or out of turn.</exception>
    public uint[] Take(SummaryPart part)
    {
        var keys = NameKey.Unpack(part.Keys);
        lock (_gate)
        {
            if (!isPromised || part.Number > _nextPart)
            {
                throw new InvalidDataException($"Part {part.Number} of a summary was not expected.");
            }

            if (part.Number == _nextPart)
            {
                _nextPart++;
                Apply(part, keys);
            }
        }

        return keys;
    }

    /// <summary>Frees its memory. From now on the site may hold anything.</summary>
    public void Forget()
    {
        lock (_gate)
        {
            (_present, _coming) = (null, null);
        }
    }

    private void Apply(SummaryPart part, uint[] keys)
    {
        _coming = part.Begins ? new() : _coming;
        (_coming ?? _present)?.AddAll(keys);
        if (part.Ends)
        {
            (_present, _coming, _keysAtFirst) = (_coming, null, _coming?.Count ?? 0);
            (_wantsAll, _mayHoldAnyPut) = (part.WantsAll, part.MayHoldAnyPut);
            Generation++;
        }
        else
        {
            (_wantsAll, _mayHoldAnyPut) = (_wantsAll || part.WantsAll, _mayHoldAnyPut || part.MayHoldAnyPut);
        }
    }
}

/// <summary>What some sites may hold.</summary>
/// <param name="Keys">Rising.</param>
/// <param name="WantsAll">They need every invalidation.</param>
/// <param name="MayHoldAnyPut">They may hold a put of any name.</param>
internal sealed record Holdings(uint[] Keys, bool WantsAll, bool MayHoldAnyPut)
{
    public static Holdings Anything { get; } = new([], WantsAll: true, MayHoldAnyPut: true);
}
