using CacheGrid.Engine.Prefetch.Tracking;
using CacheGrid.Learning.Forecasting;

namespace CacheGrid.Engine.Prefetch.Context;

/// <summary>
/// The hours section of a planner's saved state: the clock, how often each hour was watched, the forecasters, and then a row
/// for each name with the hours in which it has arrived.
/// </summary>
internal static class ContextFormat
{
    private const byte EndOfRow = byte.MaxValue;

    public static void Write(BinaryWriter writer, ContextModel model)
    {
        var history = model.History;
        writer.Write(model.Clock.StandardOffsetMinutes);
        writer.Write((byte)model.Hour);
        writer.Write(model.HourEnd);
        Array.ForEach(history.Weeks.ToArray(), writer.Write);
        WriteForecasters(writer, model);
        writer.Write(model.Names.Count);
        for (var slot = 0; slot < model.Names.Count; slot++)
        {
            writer.WriteName(model.Names[slot]);
            writer.Write((Half)history.Current[slot]);
            for (var scale = 0; scale < ArrivalHistory.RecentScales; scale++)
            {
                writer.Write(history.Recent(scale)[slot]);
            }

            for (var hour = 0; hour < WeekClock.Hours; hour++)
            {
                if (history.Hour(hour)[slot] != Half.Zero)
                {
                    writer.Write((byte)hour);
                    writer.Write(history.Hour(hour)[slot]);
                }
            }

            writer.Write(EndOfRow);
        }
    }

    public static void Merge(BinaryReader reader, ContextModel model, NameFilter keep)
    {
        // If the app's time zone has changed, the same habits fall in other hours.
        var shift = (int)Math.Round((model.Clock.StandardOffsetMinutes - reader.ReadInt32()) / 60.0);
        var openHour = WeekClock.Wrap(reader.ReadByte() + shift);
        var stillOpen = Math.Abs(reader.ReadInt64() - model.HourEnd) < WeekClock.HourMs / 2;
        var weeks = model.History.Weeks;
        var fresh = !weeks.ContainsAnyExcept(0);
        for (var saved = 0; saved < WeekClock.Hours; saved++)
        {
            var hour = WeekClock.Wrap(saved + shift);
            weeks[hour] = Math.Max(weeks[hour], reader.ReadSingle() + (hour == openHour && !stillOpen ? 1 : 0));
        }

        ReadForecasters(reader, fresh ? model : null);
        for (var rows = reader.ReadInt32(); rows > 0; rows--)
        {
            MergeRow(reader, model, keep, shift, stillOpen ? null : openHour);
        }
    }

    /// <param name="reader">Stands at the row.</param>
    /// <param name="model">Keeps its own row for the name if that has seen more arrivals.</param>
    /// <param name="keep">Which names are wanted.</param>
    /// <param name="shift">Hours to move the row by.</param>
    /// <param name="endedHour">The hour that was under way when the row was saved, if it is over now.</param>
    private static void MergeRow(BinaryReader reader, ContextModel model, NameFilter keep, int shift, int? endedHour)
    {
        var history = model.History;
        var (name, size) = reader.ReadName();
        var current = (float)reader.ReadHalf();
        Span<float> recent = [reader.ReadSingle(), reader.ReadSingle(), reader.ReadSingle()];
        Span<float> hours = stackalloc float[WeekClock.Hours];
        for (var hour = reader.ReadByte(); hour != EndOfRow; hour = reader.ReadByte())
        {
            hours[WeekClock.Wrap(hour + shift)] = (float)reader.ReadHalf();
        }

        if (!keep(name) || model.Track(name, TrackedName.HashOf(name)) is not { } row || history.Total(row.Slot) >= recent[^1] + current)
        {
            return;
        }

        var ended = endedHour is null ? 0 : current;
        hours[endedHour ?? 0] += ended;
        row.Size = size;
        history.Current[row.Slot] = Math.Max(history.Current[row.Slot], current - ended);
        for (var scale = 0; scale < recent.Length; scale++)
        {
            history.Recent(scale)[row.Slot] = recent[scale] + ended;
        }

        for (var hour = 0; hour < WeekClock.Hours; hour++)
        {
            history.Hour(hour)[row.Slot] = (Half)hours[hour];
        }
    }

    private static void WriteForecasters(BinaryWriter writer, ContextModel model)
    {
        Array.ForEach(model.Profile.Weights.ToArray(), writer.Write);
        writer.Write(model.Contest.Gap);
        writer.Write(model.Arima.Model is not null);
        if (model.Arima.Model is { } arima)
        {
            writer.Write([(byte)arima.Order.P, (byte)arima.Order.D, (byte)arima.Order.Q]);
            Array.ForEach([arima.Ar1, arima.Ar2, arima.Ma1, arima.Ma2, arima.Variance], writer.Write);
        }
    }

    private static void ReadForecasters(BinaryReader reader, ContextModel? model)
    {
        float[] weights = [.. Enumerable.Range(0, SeasonalProfile.Views).Select(_ => reader.ReadSingle())];
        var gap = reader.ReadDouble();
        if (reader.ReadBoolean())
        {
            var order = new ArimaOrder(reader.ReadByte(), reader.ReadByte(), reader.ReadByte());
            var (ar1, ar2, ma1, ma2) = (reader.ReadDouble(), reader.ReadDouble(), reader.ReadDouble(), reader.ReadDouble());
            var arima = new ArimaModel(order, ar1, ar2, ma1, ma2, 0, reader.ReadDouble());
            model?.Arima.Adopt(arima);
        }

        if (model is not null)
        {
            weights.CopyTo(model.Profile.Weights);
            model.Contest.Gap = gap;
        }
    }
}
