using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Grid.Exchanges;
using CacheGrid.Grid.Transfers;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Fills;

/// <summary>Asks another site for values at the link's pace, and makes whole those that come compressed or in pieces.</summary>
internal sealed class ValueReceiver(IncomingValues incoming, DroppedWork dropped)
{
    /// <summary>What a value is taken to weigh until it has come.</summary>
    private const int UsualBytes = 4 << 10;

    public static int ExpectedBytes(Fetch fetch) => Math.Min(fetch.Names.Length * UsualBytes, fetch.ReplyBytes);

    /// <summary>Whether the value is held for this site to read in pieces.</summary>
    public static bool IsInPieces(in Outcome outcome) => outcome is { Status: OutcomeStatus.Deferred, Number: not 0 };

    /// <param name="exchange">With the site that is asked.</param>
    /// <param name="turn">At its <see cref="Exchange.Pace"/>, which this ends.</param>
    /// <param name="call">Gives values.</param>
    public static async Task<Outcome[]> AskAsync(Exchange exchange, LinkPace.Turn turn, Func<Task<Outcome[]>> call)
    {
        Outcome[] outcomes = [];
        try
        {
            outcomes = await exchange.AnswerOf(call());
            return exchange.IsFrugal ? Array.ConvertAll(outcomes, Expand) : outcomes;
        }
        finally
        {
            exchange.Pace.End(turn, outcomes.Sum(outcome => (long)(outcome.Value?.Length ?? 0)));
        }
    }

    /// <summary>The outcome with its whole value, or null if the pieces stopped coming.</summary>
    public async Task<Outcome?> CompleteAsync(Exchange exchange, byte[] name, Outcome outcome, Urgency urgency)
    {
        if (!IsInPieces(outcome))
        {
            return outcome;
        }

        Task<byte[]> Read(int offset, int length) =>
            exchange.AnswerOf(exchange.End.ReadPieceAsync(exchange.Id, outcome.Number, offset, length));
        try
        {
            var value = await incoming.ReadAsync(name, outcome.Number, outcome.Length, Read, exchange.Pace, urgency);
            return value is null ? null : outcome with { Status = OutcomeStatus.Ok, Value = value, Number = 0 };
        }
        catch (InvalidDataException damage)
        {
            dropped.Report("link_lookup", damage.Message);
            return Outcome.Miss;
        }
    }

    private static Outcome Expand(Outcome outcome) =>
        outcome is { IsOk: true, Value: { } value } ? outcome with { Value = Compression.Expand(value, outcome.Length) } : outcome;
}
