using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Prefetch.Tracking;

namespace CacheGrid.Engine.Prefetch.Context;

/// <summary>Counts each name's arrivals hour by hour, and keeps the forecasters up to date.</summary>
internal sealed class ContextModel
{
    /// <summary>Gets closer together than this are one arrival: any cache serves the repeats.</summary>
    private const long BurstMs = 120_000;

    private const int PlanBytesPerName = 56;

    private const int BytesPerName = ArrivalHistory.BytesPerName + SeasonalProfile.BytesPerName + ArimaForecaster.BytesPerName
        + ForecastContest.BytesPerName + Placement.BytesPerName + PlanBytesPerName;

    private readonly IArrivalForecaster _forecaster;
    private bool _forecastMade;

    public ContextModel(PrefetchMode mode, WeekClock clock, long memoryBytes, long now, Random random)
    {
        Clock = clock;
        Arima = new(History, random);
        Profile = new(History);
        Contest = new(History, Profile, Arima);
        _forecaster = mode == PrefetchMode.Arima ? Arima : Contest;
        Names = new(memoryBytes - SeriesPanel.Bytes, BytesPerName, row => History.Total(row.Slot), Forget, random);
        Restart(now);
    }

    public WeekClock Clock { get; }

    public NameTable<ArrivingName> Names { get; }

    public ArrivalHistory History { get; } = new();

    public ArimaForecaster Arima { get; }

    public SeasonalProfile Profile { get; }

    public ForecastContest Contest { get; }

    public int Hour { get; private set; }

    public long HourEnd { get; private set; }

    public string Method =>
        _forecaster == Contest && Contest.Leader == Profile ? "profile" : Arima.Model is { } model ? $"arima({model.Order})" : "rates";

    /// <returns>The name's row, or null if there is no room for it.</returns>
    public ArrivingName? Observe(ReadOnlySpan<byte> name, ulong hash, int size, long now)
    {
        if (Track(name, hash) is not { } row)
        {
            return null;
        }

        row.Size = size > 0 ? size : row.Size;
        if (History.Current[row.Slot] == 0 || now - row.LastArrival >= BurstMs)
        {
            History.Current[row.Slot]++;
            row.LastArrival = now;
        }

        return row;
    }

    public ArrivingName? Track(ReadOnlySpan<byte> name, ulong hash)
    {
        var row = Names.FindOrAdd(name, hash);
        if (Names.Count > History.Slots)
        {
            History.Grow(Math.Min(Names.MaxCount, History.Slots + (History.Slots / 4) + 64));
        }

        return row;
    }

    /// <returns>Whether a new hour has begun.</returns>
    public bool MoveTo(long now)
    {
        if (now < HourEnd)
        {
            return false;
        }

        if (_forecastMade)
        {
            _forecaster.Learn();
        }

        // Hours that passed in silence count too, but a longer gap than a week is an outage, not a habit.
        for (var closed = 0; closed < WeekClock.Hours && now >= HourEnd; closed++)
        {
            History.Close(Hour);
            (Hour, HourEnd) = Clock.At(HourEnd);
        }

        Restart(now);
        return true;
    }

    public void Restart(long now)
    {
        (Hour, HourEnd) = Clock.At(now);
        _forecastMade = false;
    }

    /// <summary>The arrivals expected of each name in this hour, by slot.</summary>
    public ReadOnlySpan<float> Forecast()
    {
        _forecastMade = Names.Count > 0;
        return _forecastMade ? _forecaster.Forecast(Hour)[..Names.Count] : [];
    }

    private void Forget(ArrivingName row)
    {
        History.Forget(row.Slot);
        _forecaster.Forget(row.Slot);
    }
}

internal sealed class ArrivingName : TrackedName
{
    public long LastArrival { get; set; }
}
