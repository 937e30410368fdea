using System.Collections;
using CacheGrid.Client.Calls;
using CacheGrid.Contracts;
using CacheGrid.Node.Store;
using Microsoft.Extensions.Time.Testing;

namespace CacheGrid.Client.Tests;

/// <summary>The owners' sessions, without a network: any attempt may reach any node at any later time, any number of times.</summary>
public sealed class WriteSessionTests
{
    private const int Slots = 4;
    private const int MaxSessions = 4;
    private const int MaxPlaces = 160;

    [Fact]
    public void A_write_runs_at_most_once_and_an_answer_never_misleads_its_client()
    {
        var seen = new Dictionary<string, int>();
        for (var seed = 1; seed <= 150; seed++)
        {
            new Run(seed, seen).Play(steps: 1500);
        }

        Assert.All(["ran", "replayed", "restarted", "gave up", "late"], what => Assert.InRange(seen.GetValueOrDefault(what), 100, 1e9));
    }

    [Fact]
    public async Task A_write_takes_the_lowest_free_place_and_waits_in_turn_when_there_is_none()
    {
        var numbers = new WriteNumbers();
        var taken = new List<long>();
        for (var place = 0; place < WriteNumber.Places; place++)
        {
            taken.Add(await numbers.TakeAsync(default));
        }

        using var cancellation = new CancellationTokenSource();
        var cancelled = numbers.TakeAsync(cancellation.Token).AsTask();
        var waiting = numbers.TakeAsync(default).AsTask();
        await cancellation.CancelAsync();
        Array.ForEach([900, 70, 5], place => numbers.Return(taken[place]));

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => cancelled);
        long[] later = [await waiting, await numbers.TakeAsync(default), await numbers.TakeAsync(default)];
        Assert.Equal([.. Enumerable.Range(0, WriteNumber.Places), 900, 5, 70], taken.Concat(later).Select(WriteNumber.PlaceOf));
        var sequences = taken.Concat(later).Select(WriteNumber.SequenceOf).ToList();
        Assert.Equal(sequences.Distinct().Order(), sequences);
    }

    private sealed class Owner(TimeProvider time, Random random)
    {
        public WriteSessions Sessions { get; } = new(time, random.NextInt64(), MaxSessions, MaxPlaces);

        public Ownership Ownership { get; set; } = Ownership.None;
    }

    private sealed class Write(int client, int slot, long number)
    {
        public int Client => client;

        public int Slot => slot;

        public long Number => number;

        public long Session { get; set; }

        public DateTimeOffset FirstSentAt { get; set; }

        public OutcomeStatus? RanAs { get; set; }

        public bool IsAcknowledged { get; set; }
    }

    private sealed class Run(int seed, Dictionary<string, int> seen)
    {
        private const int Clients = 5;
        private const int Nodes = 3;

        private readonly Random _random = new(seed);
        private readonly FakeTimeProvider _time = new();
        private readonly Owner[] _nodes = new Owner[Nodes];
        private readonly int[] _ownerOf = new int[Slots];
        private readonly long[] _sessionOf = new long[Clients];
        private readonly List<Write> _open = [];
        private readonly List<(Write Write, long Ticket)> _attempts = [];
        private long _sequence;

        public void Play(int steps)
        {
            Array.ForEach([0, 1, 2], Restart);
            for (var step = 0; step < steps; step++)
            {
                _time.Advance(TimeSpan.FromMilliseconds(_random.Next(3)));
                Action action = _random.Next(300) switch
                {
                    0 => () => Restart(_random.Next(Nodes)),
                    < 4 => MoveSlot,
                    < 50 => Begin,
                    < 54 when _open.Count > 0 => () => _open.RemoveAt(_random.Next(_open.Count)),
                    < 110 when _attempts.Count > 0 => () => Deliver(_attempts[_random.Next(_attempts.Count)], isHeard: false),
                    _ when _open.Count > 0 => () => Send(_open[_random.Next(_open.Count)]),
                    _ => Begin,
                };
                action();
                Check(_nodes.All(node => node.Sessions is { Count: <= MaxSessions, Places: <= MaxPlaces }), "memory is bounded");
            }
        }

        private void Check(bool holds, string what) => Assert.True(holds, $"Seed {seed}: it is false that {what}.");

        private void Count(string what) => seen[what] = seen.GetValueOrDefault(what) + 1;

        private void Restart(int node)
        {
            _nodes[node] = new Owner(_time, _random);
            Adopt(node);
        }

        private void MoveSlot()
        {
            var slot = _random.Next(Slots);
            (var from, _ownerOf[slot]) = (_ownerOf[slot], _random.Next(Nodes));
            Adopt(from);
            Adopt(_ownerOf[slot]);
        }

        private void Adopt(int node)
        {
            var serves = new BitArray(_ownerOf.Select(owner => owner == node).ToArray()) { Length = SiteView.Slots };
            var ownership = new Ownership(serves, null, null);
            _nodes[node].Sessions.Gains.Note(_nodes[node].Ownership, ownership);
            _nodes[node].Ownership = ownership;
        }

        private void Begin()
        {
            var client = _random.Next(Clients);
            var held = _open.Where(write => write.Client == client).Select(write => WriteNumber.PlaceOf(write.Number));
            var place = Enumerable.Range(_random.Next(10) == 0 ? 40 : 0, 1000).Except(held).First();
            var number = WriteNumber.Of(++_sequence, place);
            _open.Add(new Write(client, _random.Next(Slots), number) { Session = _sessionOf[client], FirstSentAt = _time.GetUtcNow() });
        }

        private void Send(Write write)
        {
            _attempts.Add((write, write.Session == 0 ? -1 - write.Client : write.Session));
            if (_random.Next(4) > 0)
            {
                Deliver(_attempts[^1], isHeard: _random.Next(4) > 0);
            }
        }

        private void Deliver((Write Write, long Ticket) attempt, bool isHeard)
        {
            var write = attempt.Write;
            var operation = new Operation { Kind = OperationKind.Put, Ticket = attempt.Ticket, Number = write.Number };
            var gateway = _nodes[_random.Next(Nodes)];
            if (write.IsAcknowledged)
            {
                Count("late");
            }

            if (gateway.Ownership.Includes(write.Slot) || !gateway.Sessions.TryAnswerUnowned(operation, out var answer))
            {
                if (_nodes[_ownerOf[write.Slot]].Sessions.Admit(operation, write.Slot, out answer) is { } window)
                {
                    Check(write.RanAs is null, "a write runs at most once");
                    Check(attempt.Ticket == write.Session, "a refused session stays refused");
                    answer = new Outcome { Status = _random.Next(2) == 0 ? OutcomeStatus.Ok : OutcomeStatus.ConditionFailed };
                    write.RanAs = answer.Status;
                    window.Record(write.Number, answer.Status);
                    Count("ran");
                }
            }

            if (isHeard)
            {
                Hear(write, answer);
            }
        }

        private void Hear(Write write, Outcome answer)
        {
            if (answer.Status != OutcomeStatus.TicketNeeded)
            {
                Check(answer.Status == write.RanAs, "an answer tells how the write ran");
                Count(answer.Ticket == 0 ? "answered" : "replayed");
                write.IsAcknowledged = _open.Remove(write);
            }
            else if (write.Session == 0 || (_time.GetUtcNow() - write.FirstSentAt).TotalMilliseconds < answer.AgeMilliseconds)
            {
                Check(write.RanAs is null, "a write that may start again has not run");
                Count("restarted");
                write.Session = _sessionOf[write.Client] = answer.Ticket;
                write.FirstSentAt = _time.GetUtcNow();
            }
            else
            {
                Count("gave up");
                _open.Remove(write);
            }
        }
    }
}
