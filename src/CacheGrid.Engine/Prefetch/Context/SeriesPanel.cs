namespace CacheGrid.Engine.Prefetch.Context;

/// <summary>The hourly series of a few of the busiest names, which the app's ARIMA model is fitted to.</summary>
internal sealed class SeriesPanel
{
    public const int Bytes = Members * 2 * Length * sizeof(float);

    private const int Members = 4;

    /// <summary>Ten weeks of eleven opening hours a day.</summary>
    private const int Length = 770;

    private readonly Dictionary<int, Queue<float>> _bySlot = [];

    /// <summary>Appends the hour's departures from the rates, and lets in a name that has become much busier than a member.</summary>
    public void Record(ArrivalHistory history, ReadOnlySpan<float> rates)
    {
        foreach (var (slot, series) in _bySlot)
        {
            if (series.Count == Length)
            {
                series.Dequeue();
            }

            series.Enqueue(history.Current[slot] - rates[slot]);
        }

        if (BusiestOutsider(history, rates.Length) is not { } outsider)
        {
            return;
        }

        if (_bySlot.Count == Members
            && _bySlot.Keys.MinBy(history.Total) is var quietest
            && 3 * history.Total(quietest) < history.Total(outsider))
        {
            _bySlot.Remove(quietest);
        }

        if (_bySlot.Count < Members)
        {
            _bySlot.Add(outsider, []);
        }
    }

    public void Forget(int slot) => _bySlot.Remove(slot);

    public double[][] Series() => [.. _bySlot.Values.Select(series => series.Select(value => (double)value).ToArray())];

    private int? BusiestOutsider(ArrivalHistory history, int slots)
    {
        var totals = history.Recent(ArrivalHistory.RecentScales - 1)[..slots];
        int? busiest = null;
        var most = 0f;
        for (var slot = 0; slot < slots; slot++)
        {
            if (totals[slot] > most && !_bySlot.ContainsKey(slot))
            {
                (busiest, most) = (slot, totals[slot]);
            }
        }

        return busiest;
    }
}
