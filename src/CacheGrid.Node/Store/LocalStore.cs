using System.Runtime.CompilerServices;
using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Entries;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;

namespace CacheGrid.Node.Store;

/// <summary>
/// Runs operations on the names that this node serves, on the caller's thread. It is the only way to a name's
/// entry that keeps the promises: ownership is checked under the entry's lock, and every write leaves its mark.
/// </summary>
internal sealed class LocalStore(NodeCache cache, WriteMarks marks, NodeSettings settings, SteadyClock clock)
{
    private readonly EntryWriter _writer = new(cache, marks, clock);
    private readonly WriteSessions _sessions = new(clock.Time, marks.RunId);
    private readonly SweptPrefixes _swept = new();
    private readonly PooledEntries _pooled = new();
    private readonly bool _alone = settings.IsAlone;
    private readonly Lock _ownershipGate = new();
    private volatile Ownership _ownership = Ownership.None;
    private volatile Task? _correction;

    public Ownership Ownership
    {
        get => _ownership;
        set
        {
            lock (_ownershipGate)
            {
                _sessions.Gains.Note(_ownership, value);
                _ownership = value;
            }
        }
    }

    public SteadyClock Clock => clock;

    /// <summary>The time that entries' lifetimes follow. It is not the time of day once the machine's clock has been set.</summary>
    public long Now => clock.Now;

    /// <summary>Ends with <see cref="CorrectVersions"/>, during which no name is served. Null if that has not been called.</summary>
    public Task? Correction => _correction;

    public void AddObserver(IWriteObserver observer) => _writer.AddObserver(observer);

    public void RemoveObserver(IWriteObserver observer) => _writer.RemoveObserver(observer);

    /// <summary>A node that is alone shares its slots with nobody, so it saves the second hash.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int SlotOf(ReadOnlySpan<byte> name, ulong hash) => _alone ? (int)(hash % SiteView.Slots) : SiteView.SlotOf(name);

    /// <summary>A hint, which may be out of date at once.</summary>
    public bool Owns(ReadOnlySpan<byte> name) => _ownership.IsAll || _ownership.Includes(SiteView.SlotOf(name));

    public LocalGet TryGet<TReader>(ReadOnlySpan<byte> name, ulong hash, long now, IMissSources sources, ref TReader reader, bool counted)
        where TReader : IEntryReader, allows ref struct
    {
        var slot = SlotOf(name, hash);
        if (!IsValid(name) || !_ownership.Includes(slot))
        {
            return LocalGet.Elsewhere;
        }

        using var entry = cache.Open(name, hash, now);
        var ownership = _ownership;
        if (!ownership.Serves(slot, now))
        {
            return LocalGet.Elsewhere;
        }

        if (entry.Exists)
        {
            if (counted)
            {
                entry.RecordGet();
            }

            reader.Read(entry.Entry);
            return LocalGet.Hit;
        }

        if (sources.Serve(entry.App) || ownership.Incoming?.Awaits(slot, hash) == true)
        {
            return LocalGet.Elsewhere;
        }

        if (counted)
        {
            entry.RecordGet();
        }

        return LocalGet.Miss;
    }

    /// <summary>
    /// Runs any operation but a load. A name that is not served here at the moment answers <see cref="OutcomeStatus.NotOwner"/>.
    /// </summary>
    public Outcome Execute(in Operation operation) =>
        TryExecute(operation.Name, cache.HashOf(operation.Name), Now, operation.Value, operation, long.MaxValue, out var outcome)
            ? outcome
            : NotOwner;

    /// <summary>
    /// Runs any operation but a load, with the name and value given here. Returns false, with nothing done, if the name
    /// is not served here at the moment, or if <see cref="TimeExtensions.Uptime"/> has reached the deadline.
    /// </summary>
    public bool TryExecute(
        ReadOnlySpan<byte> name,
        ulong hash,
        long now,
        ReadOnlySpan<byte> value,
        in Operation operation,
        long deadline,
        out Outcome outcome)
    {
        if (!IsValid(name))
        {
            outcome = Refuse(name);
            return true;
        }

        outcome = default;
        var slot = SlotOf(name, hash);
        if (!_ownership.Includes(slot))
        {
            return operation.IsNumberedWrite && TryAnswerUnowned(name, hash, now, slot, operation, out outcome);
        }

        var entry = cache.Open(name, hash, now);
        try
        {
            if (!Admits(ref entry, slot, settles: !operation.IsRead) || (deadline != long.MaxValue && clock.Time.Uptime() >= deadline))
            {
                return false;
            }

            Run(ref entry, slot, name, value, operation, out outcome);
            if (outcome.ExpiresAt != 0 && clock.Skew is not 0 and var skew)
            {
                outcome = outcome with { ExpiresAt = SteadyClock.Move(outcome.ExpiresAt, skew) };
            }

            return true;
        }
        finally
        {
            entry.Dispose();
        }
    }

    /// <summary>A ticket for a load that starts now, or 0 if the name is not served here.</summary>
    public long TicketFor(byte[] name) => Execute(new Operation { Kind = OperationKind.Peek, Name = name }).Ticket;

    /// <summary>Whether the name is still served here and has not been written since the ticket. It may say no needlessly.</summary>
    public bool IsCurrent(ReadOnlySpan<byte> name, long ticket)
    {
        using var entry = cache.Open(name);
        var slot = SlotOf(name, entry.Hash);
        return _ownership.Serves(slot, entry.Now) && marks.IsCurrent(ticket, slot, entry.Hash);
    }

    /// <summary>
    /// Stores a loaded copy if its ticket is current, and otherwise answers <see cref="OutcomeStatus.ConditionFailed"/>.
    /// A copy of version 0 comes from an origin and is given a new version.
    /// </summary>
    public Outcome Fill(
        ReadOnlySpan<byte> name,
        long ticket,
        ReadOnlySpan<byte> value,
        in EntryInfo info,
        ReadOnlySpan<byte> contentType = default,
        ReadOnlySpan<byte> extra = default)
    {
        var entry = cache.Open(name);
        try
        {
            var slot = SlotOf(name, entry.Hash);
            return Admits(ref entry, slot, settles: true) ? Fill(ref entry, slot, ticket, value, info, contentType, extra) : NotOwner;
        }
        finally
        {
            entry.Dispose();
        }
    }

    /// <summary>Tells the observers of a prefix delete that this node was asked for.</summary>
    public void AnnouncePrefixDelete(byte[] prefix, long version)
    {
        foreach (var observer in _writer.Observers)
        {
            observer.OnPrefixDelete(prefix, version);
        }
    }

    /// <summary>
    /// Removes this node's part of a prefix, which takes a pass over the store. Another site's delete spares what is newer.
    /// </summary>
    public void RemovePrefix(byte[] prefix, long version, bool fromLink)
    {
        var sweep = new SweptPrefixes.Sweep(cache.HashOf(prefix), version, _sessions.Gains.Count, fromLink);
        if (_swept.Contains(sweep))
        {
            return;
        }

        foreach (var observer in _writer.Observers)
        {
            observer.OnPrefixRemoving(prefix);
        }

        marks.Observe(version);
        marks.MarkAll();
        _ownership.Incoming?.DeletePrefix(prefix);
        var mayBeRepeat = _swept.MayHaveForgotten(version);
        bool IsDeleted(ReadOnlySpan<byte> name, in EntryInfo info) => fromLink
            ? InvalidationRule.Supersedes(cache.AppOf(name), info, version)
            : !mayBeRepeat || info.Version <= version || (info.Flags & EntryFlags.Loaded) != 0;
        cache.RemoveWhere((ReadOnlySpan<byte> name, in EntryInfo info) => name.StartsWith(prefix) && IsDeleted(name, info));
        _swept.Add(sweep);

        foreach (var observer in _writer.Observers)
        {
            observer.OnPrefixRemoved(prefix);
        }
    }

    /// <summary>For a node that is alone: see <see cref="WriteMarks.Correct"/>. It takes a pass over the store.</summary>
    public void CorrectVersions(long milliseconds, bool ofEarlierRunsToo)
    {
        lock (_ownershipGate)
        {
            var (ownership, done) = (_ownership, new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously));
            (_correction, Ownership) = (done.Task, Ownership.None);
            try
            {
                cache.WaitForLocks();
                var shift = marks.Correct(milliseconds, ofEarlierRunsToo);
                cache.Update(info => info with { Version = shift.Apply(info.Version) });

                // Expired copies that wait to be revalidated are not visited, and one that was renewed would bring its version back.
                cache.RemoveWhere((ReadOnlySpan<byte> _, in EntryInfo info) => info.Version > shift.Latest);
            }
            finally
            {
                Ownership = ownership;
                done.SetResult();
            }
        }
    }

    private static Outcome NotOwner => new() { Status = OutcomeStatus.NotOwner };

    private static bool IsValid(ReadOnlySpan<byte> name) => (uint)(name.Length - 1) < Operation.MaxNameBytes;

    private static Outcome Refuse(ReadOnlySpan<byte> name) => name.IsEmpty
        ? Outcome.Failure(OutcomeStatus.Invalid, "A name must have at least 1 byte.")
        : Outcome.Failure(OutcomeStatus.TooLarge, $"The name is {name.Length} bytes, and the limit is {Operation.MaxNameBytes}.");

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool Admits(ref LockedEntry entry, int slot, bool settles)
    {
        var ownership = _ownership;
        if (!ownership.Serves(slot, entry.Now))
        {
            return false;
        }

        if (ownership.Incoming is { } incoming && incoming.Awaits(slot, entry.Hash))
        {
            if (!entry.Exists)
            {
                return false;
            }

            if (settles)
            {
                incoming.Settle(slot, entry.Hash);
            }
        }

        return true;
    }

    private void Run(
        ref LockedEntry entry,
        int slot,
        scoped ReadOnlySpan<byte> name,
        scoped ReadOnlySpan<byte> value,
        scoped in Operation operation,
        out Outcome outcome)
    {
        var returnsValue = operation.Kind == OperationKind.Get || operation.ReturnValue;
        if (operation.MaxValueBytes > 0 && returnsValue && entry.Exists && entry.Entry.Length > operation.MaxValueBytes)
        {
            outcome = new Outcome { Status = OutcomeStatus.Deferred, Length = entry.Entry.Length };
            return;
        }

        switch (operation.Kind)
        {
            case OperationKind.Put or OperationKind.Delete or OperationKind.Expire when operation.Ticket != 0:
                ChangeOnce(ref entry, slot, name, value, operation, out outcome);
                break;
            case OperationKind.Put or OperationKind.Delete or OperationKind.Expire:
                _writer.Change(ref entry, slot, name, value, operation, out outcome);
                break;
            case OperationKind.Get or OperationKind.Peek:
                if (operation is { Prefetch: false, Uncounted: false } and ({ Kind: OperationKind.Get } or { Weight: not null }))
                {
                    entry.RecordGet(operation.Weight is { } weight && weight < 1 ? Math.Max(0, weight) : 1);
                }

                var ticket = marks.Ticket(slot, entry.Hash);
                outcome = entry.Exists ? EntryRules.Describe(ref entry, returnsValue, ticket) : Outcome.Miss with { Ticket = ticket };
                if (entry.IsStale)
                {
                    outcome = outcome with { HadExpired = true, Value = operation.Renewable ? entry.Entry.ToArray() : null };
                }

                if (operation.Peering == Peering.Asked && !entry.Exists)
                {
                    outcome = outcome with { DeclinesOffer = _pooled.DeclinesOffer(ref entry, operation.PeerUtility) };
                }

                break;
            case OperationKind.Increment:
                outcome = _writer.Increment(ref entry, slot, name, operation.Number);
                break;
            case OperationKind.Append:
                outcome = _writer.Append(ref entry, slot, name, value);
                break;
            case OperationKind.Fill:
                var info = EntryRules.InfoOfCopy(operation, ref entry, clock);
                var extra = operation.ForbidsStale ? EntryRules.ForbidsStaleMark : default;
                var type = Encoding.UTF8.GetBytes(operation.ContentType ?? "");
                outcome = Fill(ref entry, slot, operation.Ticket, value, info, type, extra, operation.Peering, operation.PeerUtility);
                break;
            case OperationKind.Invalidate:
                _writer.NoteInvalidation(ref entry, slot, name, operation.Version);
                outcome = InvalidationRule.Apply(ref entry, operation) ? default : Outcome.Miss;
                break;
            default:
                outcome = Outcome.Failure(OutcomeStatus.Invalid, $"This node cannot run an operation of kind {operation.Kind}.");
                break;
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void ChangeOnce(
        ref LockedEntry entry,
        int slot,
        scoped ReadOnlySpan<byte> name,
        scoped ReadOnlySpan<byte> value,
        scoped in Operation write,
        out Outcome outcome)
    {
        if (_sessions.Admit(write, slot, out outcome) is not { } window)
        {
            return;
        }

        if ((write.Condition & Condition.InSession) == 0)
        {
            _writer.Change(ref entry, slot, name, value, write, out outcome);
        }
        else
        {
            _writer.Change(ref entry, slot, name, value, write with { Condition = write.Condition & ~Condition.InSession }, out outcome);
            outcome = outcome with { Ticket = write.Ticket };
        }

        window.Record(write.Number, outcome.Status);
    }

    // The lock waits for an attempt that was let in before the slot was lost.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private bool TryAnswerUnowned(ReadOnlySpan<byte> name, ulong hash, long now, int slot, in Operation write, out Outcome outcome)
    {
        using var entry = cache.Open(name, hash, now);
        outcome = default;
        return !_ownership.Includes(slot) && _sessions.TryAnswerUnowned(write, out outcome);
    }

    private Outcome Fill(
        ref LockedEntry entry,
        int slot,
        long ticket,
        scoped ReadOnlySpan<byte> value,
        EntryInfo info,
        scoped ReadOnlySpan<byte> contentType,
        scoped ReadOnlySpan<byte> extra,
        Peering peering = Peering.None,
        float peerUtility = 0)
    {
        if (!marks.IsCurrent(ticket, slot, entry.Hash) || info.IsDead(entry.Now))
        {
            return new Outcome { Status = OutcomeStatus.ConditionFailed };
        }

        marks.Observe(info.Version);
        if (!_pooled.Takes(ref entry, value.Length, peering, peerUtility))
        {
            return default;
        }

        info = info.Version == 0 ? info with { Version = marks.Load(slot, entry.Now), Flags = info.Flags | EntryFlags.Loaded } : info;
        return entry.Put(value, info, contentType, extra, PutPurpose.Copy)
            ? EntryRules.Describe(ref entry, withValue: false) with { Stored = true }
            : _writer.TooLarge(value.Length);
    }
}
