using System.Runtime.CompilerServices;

namespace CacheGrid.Contracts.Connections;

/// <summary>Dials gateways over TCP. If one is slow to answer, the next is dialled beside it.</summary>
internal sealed class SocketDialler(TimeProvider time, Random random) : IGatewayDialler
{
    private static readonly TimeSpan Stagger = TimeSpan.FromMilliseconds(300);

    // Each attempt starts one gateway further on, so that a gateway which accepts and then fails is not the only one tried.
    private readonly ConditionalWeakTable<GatewayOptions, Turn> _turns = [];

    public async Task<IGatewayConnection> DialAsync(GatewayOptions options, Traffic traffic, CancellationToken cancellation)
    {
        var gateways = options.Connection.Gateways;
        var turn = _turns.GetValue(options, _ => new Turn { First = random.Next(gateways.Count) });
        var first = turn.First = (turn.First + 1) % gateways.Count;
        GatewayAddress[] order = [.. gateways.Skip(first), .. gateways.Take(first)];

        var gateway = await RaceAsync(order, options, traffic, cancellation).ConfigureAwait(false);
        return await OrleansConnection.StartAsync(gateway, options, time, cancellation).ConfigureAwait(false);
    }

    /// <summary>A refusal says more than silence does, so it comes first.</summary>
    private static GatewayException Summarise(List<Task<DialledGateway>> failed)
    {
        var failures = failed.ConvertAll(dial => GatewayException.From(dial.Exception!.InnerException!));
        var messages = string.Join(' ', failures.Select(failure => failure.Message).Order(StringComparer.Ordinal));
        return failures.Find(failure => failure.Failure != GatewayFailure.Unreachable)
            ?? new GatewayException(GatewayFailure.Unreachable, messages, failures[0].InnerException);
    }

    private async Task<DialledGateway> RaceAsync(GatewayAddress[] order, GatewayOptions options, Traffic traffic, CancellationToken stop)
    {
        var dials = new List<Task<DialledGateway>>();
        Task<DialledGateway>? winner;
        using var race = CancellationTokenSource.CreateLinkedTokenSource(stop);
        while (true)
        {
            var open = dials.Where(dial => !dial.IsCompleted).ToList<Task>();
            winner = dials.Find(dial => dial.IsCompletedSuccessfully);
            if (winner is not null || (open.Count == 0 && dials.Count == order.Length))
            {
                break;
            }

            if (dials.Count < order.Length)
            {
                dials.Add(DialledGateway.DialAsync(order[dials.Count], options, traffic, time, race.Token));
                open.AddRange(dials[^1], Task.Delay(Stagger, time, race.Token));
            }

            await Task.WhenAny(open).ConfigureAwait(false);
        }

        await race.CancelAsync().ConfigureAwait(false);
        await ((Task)Task.WhenAll(dials)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        foreach (var loser in dials.Where(dial => dial != winner && dial.IsCompletedSuccessfully))
        {
            (await loser.ConfigureAwait(false)).Abort();
        }

        if (winner is not null)
        {
            return await winner.ConfigureAwait(false);
        }

        stop.ThrowIfCancellationRequested();
        throw Summarise(dials);
    }

    private sealed class Turn
    {
        public int First { get; set; }
    }
}
