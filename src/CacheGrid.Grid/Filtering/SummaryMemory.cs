using CacheGrid.Engine;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Filtering;

/// <summary>Counts summaries against the node's memory. If they need over an eighth of it, the largest are given up.</summary>
internal sealed class SummaryMemory(NodeCache cache, ExchangeSet exchanges, OwnSummary own, DroppedWork dropped)
{
    private long _reserved;

    /// <summary>Call it a few times a second.</summary>
    public void Maintain()
    {
        var holders = exchanges.All.Where(exchange => exchange.Summary.Bytes > 0).ToList();
        while (!TryReserve(own.Bytes + holders.Sum(exchange => exchange.Summary.Bytes)) && holders.Count > 0)
        {
            var largest = holders.MaxBy(exchange => (exchange.Summary.Bytes, exchange.Id))!;
            largest.Summary.Forget();
            holders.Remove(largest);
            dropped.Report("summary", $"There is no memory for the summary of '{largest.Site}', so it is sent every invalidation.");
        }
    }

    private bool TryReserve(long bytes)
    {
        var isTaken = bytes == _reserved || (bytes <= cache.MemoryBytes / 8 && cache.TryReserve(bytes - _reserved));
        _reserved = isTaken ? bytes : _reserved;
        return isTaken;
    }
}
