using CacheGrid.Replay.Input;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Formats;

/// <summary>Settles whether 01/02/2024 is in January or February.</summary>
internal static class DateOrders
{
    /// <returns>Unknown if the file has no such dates.</returns>
    public static DateOrder Resolve(TraceSample sample, TraceOptions options, Func<SampleLine, string> timeOf)
    {
        if (options.DateOrder != DateOrder.Unknown
            || sample.Lines.FirstOrDefault(line => TimeText.OrderOf(timeOf(line)) is not null) is not { } first)
        {
            return options.DateOrder;
        }

        var orders = sample.AllLines().Select(line => TimeText.OrderOf(timeOf(line)));
        return orders.FirstOrDefault(order => order is DateOrder.Dmy or DateOrder.Mdy)
            ?? throw new ReplayException(
                $"Line {first.Number} of {sample.Name} has the date '{timeOf(first)}', "
                + "and no line shows whether the day or the month comes first. "
                + "Add --date-order dmy or --date-order mdy.");
    }
}
