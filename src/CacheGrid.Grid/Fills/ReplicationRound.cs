using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Invalidation;
using CacheGrid.Node.Cluster;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Fills;

/// <summary>A put that has yet to reach a site.</summary>
/// <param name="Record">Its record in the log.</param>
/// <param name="After">A position in the log before that record.</param>
/// <param name="Splits">How often an offer that held it has failed slowly.</param>
/// <param name="FailuresAlone">How many of those offers held nothing else.</param>
internal sealed record WaitingPut(LogRecord Record, long After, int Splits = 0, int FailuresAlone = 0);

/// <summary>
/// One try at handing some puts to a site, the smallest first. An offer that fails slowly may hold a value that is too large
/// for the link, which would fill it for ever. So its puts go in smaller groups next time, and a put is given up only after
/// it has failed alone.
/// </summary>
internal sealed class ReplicationRound(Exchange exchange, LinkReader reader, Offers offers, TimeProvider time, DroppedWork dropped)
{
    private const int MaxFailuresAlone = 3;

    /// <summary>Groups up to this size cannot crowd each other out, so they travel side by side.</summary>
    private const int SmallGroupBytes = 256 << 10;

    private static readonly TimeSpan SlowFailure = TimeSpan.FromSeconds(10);

    private readonly List<WaitingPut> _left = [];

    /// <summary>Whether an offer failed, so that the next round should wait a little.</summary>
    public bool HasFailed { get; private set; }

    /// <summary>The puts whose names had no entry any more.</summary>
    public List<WaitingPut> Absent { get; } = [];

    /// <returns>The puts to try again.</returns>
    public async Task<List<WaitingPut>> RunAsync(List<WaitingPut> puts)
    {
        var entries = await reader.ReadAsync([.. puts.Select(put => put.Record.Name)], new Operation { Kind = OperationKind.Peek });
        Keep(puts.Where((_, index) => entries[index].Status == OutcomeStatus.Unavailable));
        Absent.AddRange(puts.Where((_, index) => entries[index].Status == OutcomeStatus.Miss));

        // A put that was overwritten has a later record.
        var current = puts.Zip(entries)
            .Where(pair => pair.Second.IsOk && pair.Second.Version == pair.First.Record.Version)
            .Select(pair => new Item(pair.First, pair.Second.Length));
        var groups = current.OrderBy(item => (item.Put.Splits, item.Length)).GroupBy(item => item.Put.Splits).SelectMany(InGroups);
        var bySize = groups.ToLookup(group => group[0].Put.Splits == 0 && group.Sum(item => item.Length) <= SmallGroupBytes);

        await Task.WhenAll(bySize[true].Select(OfferAsync));
        foreach (var group in bySize[false])
        {
            if (HasFailed)
            {
                Keep(group.Select(item => item.Put));
            }
            else
            {
                await OfferAsync(group);
            }
        }

        return _left;
    }

    // Each split cuts a group's bytes to a sixteenth, so after three every put goes alone.
    private static IEnumerable<List<Item>> InGroups(IGrouping<int, Item> alike) =>
        Offers.InGroups(alike, item => item.Length, maxBytes: alike.Key < 3 ? Offers.CollectBytes >> (4 * alike.Key) : -1);

    private async Task OfferAsync(List<Item> group)
    {
        var slow = time.After(SlowFailure);
        var names = group.Select(item => new OfferedName(item.Put.Record.Name, item.Length, item.Put.Record.Version, MissWeight: null));
        try
        {
            await offers.MakeAsync(exchange, [.. names], places => CollectAsync(Array.ConvertAll(places, place => group[place])));
            Keep(group.Where(item => item.IsHeldUp).Select(item => item.Put));
        }
        catch (Exception failure)
        {
            HasFailed = true;
            dropped.ReportIfUnexpected("replication", failure);
            Keep(slow.HasPassed ? AfterSlowFailure(group, failure) : group.Select(item => item.Put));
        }
    }

    private IEnumerable<WaitingPut> AfterSlowFailure(List<Item> group, Exception failure)
    {
        if (group is not [var alone])
        {
            return group.Select(item => item.Put with { Splits = item.Put.Splits + 1 });
        }

        var put = alone.Put with { Splits = alone.Put.Splits + 1, FailuresAlone = alone.Put.FailuresAlone + 1 };
        if (put.FailuresAlone < MaxFailuresAlone)
        {
            return [put];
        }

        var what = $"The put of '{Encoding.UTF8.GetString(put.Record.Name)}' ({alone.Length} bytes)";
        dropped.Report("replication", $"{what} did not reach '{exchange.Site}' in {MaxFailuresAlone} tries. {failure.Message}");
        return [];
    }

    private async Task<Outcome[]> CollectAsync(Item[] wanted)
    {
        var longest = Math.Max(1, wanted.Max(item => item.Length));
        var get = new Operation { Kind = OperationKind.Get, Uncounted = true, MaxValueBytes = longest };
        var values = await reader.ReadAsync([.. wanted.Select(item => item.Put.Record.Name)], get);
        foreach (var (item, value) in wanted.Zip(values))
        {
            // The next round finds out what became of a value that is gone.
            item.IsHeldUp = value.Status is OutcomeStatus.Unavailable or OutcomeStatus.Miss;
        }

        return values;
    }

    private void Keep(IEnumerable<WaitingPut> puts)
    {
        lock (_left)
        {
            _left.AddRange(puts);
        }
    }

    private sealed record Item(WaitingPut Put, int Length)
    {
        /// <summary>Its value could not be read when the other site asked for it.</summary>
        public bool IsHeldUp { get; set; }
    }
}
