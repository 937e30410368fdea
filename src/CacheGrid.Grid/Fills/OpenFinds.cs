using System.Collections.Concurrent;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Fills;

/// <summary>
/// The finds that this node runs for others. One may take as long as an origin does, so the asker is told again and again that
/// it is under way. A late answer then always means a bad link.
/// </summary>
internal sealed class OpenFinds(LinkReader reader, TimeProvider time, DroppedWork dropped)
{
    private const int MaxFinds = 16_384;
    private const int LongestWaitMilliseconds = 10_000;

    private static readonly TimeSpan Abandoned = TimeSpan.FromSeconds(20);

    private readonly ConcurrentDictionary<(long Exchange, int Id), Find> _finds = [];

    /// <inheritdoc cref="IExchangeEnd.FindAsync"/>
    public async Task<Outcome[]> AnswerAsync(Exchange exchange, Fetch fetch)
    {
        var key = (exchange.Id, fetch.Id);
        if (!_finds.TryGetValue(key, out var find))
        {
            if (_finds.Count >= MaxFinds)
            {
                dropped.Report("link_reply", $"{MaxFinds} finds for other sites are under way, so further ones miss.");
                return Array.ConvertAll(fetch.Names, _ => Outcome.Miss);
            }

            _finds[key] = find = new Find(reader.FindAsync(exchange, fetch));
            find.Result.Ignore();
        }

        find.KeptUntil = time.After(Abandoned);
        var wait = TimeSpan.FromMilliseconds(Math.Clamp(fetch.WaitMilliseconds, 0, LongestWaitMilliseconds));
        if (!await find.Result.EndsWithinAsync(wait, time))
        {
            return [];
        }

        _finds.TryRemove(key, out _);
        return await find.Result;
    }

    /// <summary>Call it a few times a second.</summary>
    public void Maintain()
    {
        foreach (var find in _finds.Where(find => find.Value.Result.IsCompleted && find.Value.KeptUntil.HasPassed))
        {
            _finds.TryRemove(find);
        }
    }

    private sealed class Find(Task<Outcome[]> result)
    {
        public Task<Outcome[]> Result => result;

        public Deadline KeptUntil { get; set; }
    }
}
