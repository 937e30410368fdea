using System.Collections.Concurrent;
using System.IO.Hashing;
using System.Runtime.InteropServices;
using CacheGrid.Contracts;
using CacheGrid.Platform;

namespace CacheGrid.Node.Store;

/// <summary>
/// Makes a write that the SDK repeats take effect at most once.
/// <para>
/// Such a write names a session and has a <see cref="WriteNumber"/>. It runs only on the node that opened the session, only
/// in a slot that the node has held ever since, and only if the session's window shows that it has not run. So an attempt
/// that arrives late, however late, meets either its own record or a refusal.
/// </para>
/// <para>
/// A refusal is final: that session never serves that slot again, anywhere. It also says for how long that has been so. A client
/// whose unanswered attempts are all younger knows that none ran, and starts again in a new session. Any other must give up.
/// The two compare lengths of time, so their clocks need not agree.
/// </para>
/// <para>The least recently used sessions are closed to keep the memory bounded, at about 5 MB.</para>
/// </summary>
internal sealed class WriteSessions(TimeProvider time, long runId, int maxSessions = 4096, int maxPlaces = 1 << 19)
{
    private readonly Lock _gate = new();
    private readonly ConcurrentDictionary<long, WriteWindow> _windows = new();
    private long _closings;

    /// <summary>No session that has been closed admitted a write after this.</summary>
    private long _forgottenUntil = long.MinValue;

    public SlotGains Gains { get; } = new(time);

    public int Count { get; private set; }

    /// <summary>In all windows together.</summary>
    public int Places { get; private set; }

    /// <summary>Call it under the entry's lock, for a slot that is served, and record the write's status before that lock ends.</summary>
    /// <returns>The window to record it in, or null if the write must not run, but be given the answer.</returns>
    public WriteWindow? Admit(in Operation write, int slot, out Outcome answer)
    {
        var finding = Find(write, out var window, out var status);
        if (finding == WriteWindow.Finding.Closed)
        {
            answer = Refuse(write.Ticket, slot);
            return null;
        }

        // While another node had the slot, it may have told the client that this attempt would never run.
        if (finding != WriteWindow.Finding.NotRun || Gains[slot].Number > window!.Gains)
        {
            answer = AnswerFor(finding, status, write.Ticket);
            return null;
        }

        if (WriteNumber.PlaceOf(write.Number) >= window.Places)
        {
            lock (_gate)
            {
                Places += window.Grow(WriteWindow.PlacesFor(write.Number));
                Trim();
            }
        }

        answer = default;
        return window;
    }

    /// <summary>
    /// For a name that this node does not own, under the entry's lock. If the session is its own, it knows
    /// for certain whether the write ran, which the name's owner does not.
    /// </summary>
    public bool TryAnswerUnowned(in Operation write, out Outcome answer)
    {
        var finding = Find(write, out _, out var status);
        answer = finding == WriteWindow.Finding.Closed ? default : AnswerFor(finding, status, write.Ticket);
        return finding != WriteWindow.Finding.Closed;
    }

    /// <summary>For a write of an open session that is not run now.</summary>
    private static Outcome AnswerFor(WriteWindow.Finding finding, OutcomeStatus status, long session) => finding switch
    {
        WriteWindow.Finding.Ran => new Outcome { Status = status, Ticket = session },
        WriteWindow.Finding.Abandoned => Outcome.Failure(OutcomeStatus.Unavailable, "The client has given this write up."),
        _ => new Outcome { Status = OutcomeStatus.TicketNeeded, AgeMilliseconds = long.MaxValue },
    };

    /// <summary>Another node's session counts as closed.</summary>
    private WriteWindow.Finding Find(in Operation write, out WriteWindow? window, out OutcomeStatus status)
    {
        status = default;
        return _windows.TryGetValue(write.Ticket, out window)
            ? window.Find(write.Number, time.Uptime(), out status)
            : WriteWindow.Finding.Closed;
    }

    private Outcome Refuse(long ticket, int slot)
    {
        lock (_gate)
        {
            var now = time.Uptime();
            var age = now - Math.Max(Gains[slot].At, _forgottenUntil);
            var session = ticket < 0 ? Open(ticket, now) : 0;
            return new Outcome { Status = OutcomeStatus.TicketNeeded, Ticket = session, AgeMilliseconds = age };
        }
    }

    /// <summary>A client that asks again gets the same session, unless that may have been closed or may lack a slot.</summary>
    private long Open(long client, long now)
    {
        var gained = Gains.Count;
        var digest = XxHash3.HashToUInt64(MemoryMarshal.AsBytes([client, gained, _closings]), runId);
        var session = (long)(digest >> 1) | 1;
        if (_windows.TryAdd(session, new WriteWindow(gained, now)))
        {
            Count++;
            Places += WriteWindow.FirstPlaces;
            Trim();
        }

        return session;
    }

    private void Trim()
    {
        while (Count > maxSessions || Places > maxPlaces)
        {
            var (session, window) = _windows.MinBy(open => (open.Value.UsedAt, open.Key));
            _forgottenUntil = Math.Max(_forgottenUntil, window.Close());
            _windows.TryRemove(session, out _);
            _closings++;
            Count--;
            Places -= window.Places;
        }
    }
}
