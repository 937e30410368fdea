using CacheGrid.Contracts;
using CacheGrid.Resp.Protocol;

namespace CacheGrid.Resp.Commands;

/// <summary>The options of <c>SET</c> and <c>GETEX</c>. An option may be repeated, but not combined with one that contradicts it.</summary>
internal struct ValueOptions
{
    private static readonly (string Word, ExpiryUnit Unit)[] TimeWords =
    [
        ("EX", ExpiryUnit.Seconds),
        ("PX", ExpiryUnit.Milliseconds),
        ("EXAT", ExpiryUnit.UnixSeconds),
        ("PXAT", ExpiryUnit.UnixMilliseconds),
    ];

    private Lifetime _untimed;
    private ExpiryUnit? _unit;
    private int _timeIndex;

    public Condition Condition { get; private set; }

    public bool ReturnsValue { get; private set; }

    public static bool TryParse(in RespRequest request, int firstIndex, bool isSet, out ValueOptions options)
    {
        options = default;
        for (var index = firstIndex; index < request.Count; index++)
        {
            var isKnown = options.TryTakeTime(request, ref index)
                || (isSet ? options.TryTakeForSet(request, index) : options.TryTakeForGet(request, index));
            if (!isKnown)
            {
                return false;
            }
        }

        return options.Condition != (Condition.Absent | Condition.Present) && (options._unit is null || options._untimed == default);
    }

    /// <summary>The error, or null.</summary>
    public readonly string? ReadLifetime(in RespRequest request, long now, out Lifetime lifetime)
    {
        lifetime = _untimed;
        return _unit is { } unit ? ExpiryCommands.ReadLifetime(request, _timeIndex, unit, now, mustBePositive: true, out lifetime) : null;
    }

    private bool TryTakeTime(in RespRequest request, ref int index)
    {
        foreach (var (word, unit) in TimeWords)
        {
            if (request.Is(index, word) && index + 1 < request.Count && (_unit ?? unit) == unit)
            {
                (_unit, _timeIndex) = (unit, ++index);
                return true;
            }
        }

        return false;
    }

    private bool TryTakeForSet(in RespRequest request, int index)
    {
        if (request.Is(index, "NX") || request.Is(index, "XX"))
        {
            Condition |= request.Is(index, "NX") ? Condition.Absent : Condition.Present;
        }
        else if (request.Is(index, "GET"))
        {
            ReturnsValue = true;
        }
        else if (request.Is(index, "KEEPTTL"))
        {
            _untimed = Lifetime.Keep;
        }
        else
        {
            return false;
        }

        return true;
    }

    private bool TryTakeForGet(in RespRequest request, int index)
    {
        _untimed = Lifetime.Never;
        return request.Is(index, "PERSIST");
    }
}
