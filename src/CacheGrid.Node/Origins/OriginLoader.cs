using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Node.Store;

namespace CacheGrid.Node.Origins;

/// <summary>
/// Loads a missing name once for all who wait. A load belongs to no caller, so none can cancel it. A get joins a load
/// only if the name was not written since that began, and takes its reply only if the origin allows sharing.
/// </summary>
internal sealed class OriginLoader(NodeCache cache, LocalStore store, OriginClient client, LoadedEntries copies, OriginHealth health)
{
    private const int MaxLoads = 4096;

    private readonly Lock _gate = new();
    private readonly Dictionary<string, Flight> _flights = [];

    // Hashes of names whose last reply could not be shared, so that their gets do not queue. A collision only forgets one.
    private readonly ulong[] _unshareable = new ulong[1024];
    private int _loads;

    private static Outcome Overloaded =>
        Outcome.Failure(OutcomeStatus.Overloaded, $"This node is already loading {MaxLoads} names from origins.");

    public async Task<Outcome> LoadAsync(Operation load)
    {
        var app = cache.AppOf(load.Name).Settings;
        if (UrlOf(load.Name, app) is not { } url)
        {
            return Outcome.Miss;
        }

        var key = Encoding.Latin1.GetString(load.Name);
        var hash = cache.HashOf(load.Name);
        var (askedAt, alone, hasWaited) = (store.Now, false, false);
        while (true)
        {
            Flight? flight;
            bool joined;
            lock (_gate)
            {
                // Under the lock, because a load stores its entry before it leaves the table: one of the two is seen.
                var kind = load.Prefetch ? OperationKind.Peek : OperationKind.Get;
                var held = store.Execute(new Operation { Kind = kind, Name = load.Name, Uncounted = true });
                var refresh = held.IsOk && load.Prefetch && held.Loaded;
                if (held.Status != OutcomeStatus.Miss && !refresh)
                {
                    return held;
                }

                alone |= Unshareable(hash) == hash;
                joined = _flights.TryGetValue(key, out flight) && !alone && store.IsCurrent(load.Name, flight.Ticket);
                if (!joined)
                {
                    if (!TryCountLoad())
                    {
                        return Overloaded;
                    }

                    _flights[key] = flight = Start(key, hash, load with { Ticket = held.Ticket }, app, url);
                }
            }

            // While an origin is known to hang, the load goes on as a probe and nobody with a stand-in waits for it.
            if (!load.Prefetch && health.IsSilent(app.Name) && copies.StandIn(load.Name, app) is { } standIn)
            {
                return standIn;
            }

            var (outcome, shareable) = await flight!.Result;

            // A load may take longer than its value lasts. A get that came after that expiry joins the next load.
            var hadExpired = outcome is { IsOk: true, Stale: false, ExpiresAt: not 0 } && outcome.ExpiresAt <= askedAt;
            if (!joined || (shareable && !hadExpired))
            {
                return outcome;
            }

            // After a second wait it goes alone, so that it ends.
            (alone, hasWaited) = (hasWaited || !shareable, true);
        }
    }

    /// <remarks>Not shared, because only the owner can tell whether the name was written since a load began.</remarks>
    public async Task<Outcome> LoadUnownedAsync(Operation load)
    {
        var app = cache.AppOf(load.Name).Settings;
        if (load.Prefetch || UrlOf(load.Name, app) is not { } url)
        {
            return Outcome.Miss;
        }

        if (!TryCountLoad())
        {
            return Overloaded;
        }

        try
        {
            var askedAt = store.Now;
            var reply = await client.FetchAsync(app, url, held: null);
            health.Record(app.Name, reply);
            return reply.Answer switch
            {
                OriginAnswer.Content => copies.Store(load with { Ticket = 0 }, app, reply, version: 0, askedAt),
                OriginAnswer.Missing => Outcome.Miss,
                _ => Failure(app, reply),
            };
        }
        finally
        {
            Interlocked.Decrement(ref _loads);
        }
    }

    private static Uri? UrlOf(byte[] name, AppSettings app) =>
        app.Origin is null ? null : new OriginAddress(app.Origin).Of(name, app.Prefix);

    private static Outcome Failure(AppSettings app, OriginReply reply) => Outcome.Failure(
        reply.Answer == OriginAnswer.TimedOut ? OutcomeStatus.OriginTimeout : OutcomeStatus.OriginFailed,
        $"The origin of app '{app.Name}' {reply.Problem}.");

    private bool TryCountLoad()
    {
        if (Interlocked.Increment(ref _loads) <= MaxLoads)
        {
            return true;
        }

        Interlocked.Decrement(ref _loads);
        return false;
    }

    private ref ulong Unshareable(ulong hash) => ref _unshareable[hash % (uint)_unshareable.Length];

    private Flight Start(string key, ulong hash, Operation load, AppSettings app, Uri url)
    {
        var flight = new Flight(load.Ticket);
        flight.Result = Task.Run(async () =>
        {
            var result = (Outcome: Outcome.Miss, Shareable: true);
            try
            {
                return result = await FetchAsync(load, app, url, conditional: true);
            }
            finally
            {
                Interlocked.Decrement(ref _loads);
                lock (_gate)
                {
                    if (!result.Shareable || Unshareable(hash) == hash)
                    {
                        Unshareable(hash) = result.Shareable ? 0 : hash;
                    }

                    if (_flights.GetValueOrDefault(key) == flight)
                    {
                        _flights.Remove(key);
                    }
                }
            }
        });
        return flight;
    }

    private async Task<(Outcome Outcome, bool Shareable)> FetchAsync(Operation load, AppSettings app, Uri url, bool conditional)
    {
        var held = copies.Find(load.Name);
        var askedAt = store.Now;
        var reply = await client.FetchAsync(app, url, conditional ? held : null);
        health.Record(app.Name, reply);

        var version = 0L;
        switch (reply.Answer)
        {
            case OriginAnswer.Missing:
                copies.Drop(load.Name, held);
                return (Outcome.Miss with { HadExpired = held is not null }, !reply.Freshness.Private);
            case OriginAnswer.Refused or OriginAnswer.Failed or OriginAnswer.TimedOut:
                var standIn = reply.Answer == OriginAnswer.Refused ? null : copies.StandIn(load.Name, app);
                return (standIn ?? Failure(app, reply) with { HadExpired = held is not null }, true);
            case OriginAnswer.NotModified when copies.Read(load.Name, held!.Version) is { IsOk: true } copy:
                reply = reply with { Body = copy.Value!, ContentType = reply.ContentType ?? copy.ContentType };
                version = reply.ContentType == copy.ContentType ? held.Version : 0;
                break;
            case OriginAnswer.NotModified or OriginAnswer.OtherVersion:
                return await FetchAsync(load, app, url, conditional: false);
        }

        var outcome = copies.Store(load, app, reply, version, askedAt);
        if (!outcome.Stored)
        {
            copies.Drop(load.Name, held);
        }

        var isRenewed = reply.Answer == OriginAnswer.NotModified;
        return (outcome with { HadExpired = held is not null, Renewed = isRenewed }, reply.Freshness.IsReusable);
    }

    private sealed class Flight(long ticket)
    {
        public long Ticket => ticket;

        public Task<(Outcome Outcome, bool Shareable)> Result { get; set; } = null!;
    }
}
