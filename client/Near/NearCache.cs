using System.Collections.Concurrent;
using System.Diagnostics.CodeAnalysis;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Clients;

namespace CacheGrid.Client.Near;

/// <summary>
/// Copies in this process. A hit takes no lock: one lookup by the caller's string and one read of the clock.
/// <para>
/// Two rules keep it from serving old values. It serves only until the time that <see cref="NearWatch"/> last vouched
/// for. And a get takes a ticket before it is sent, which any removal of its name ends, so an answer that
/// crosses an invalidation on the way is not kept.
/// </para>
/// <para>
/// Eviction is SIEVE: a hand passes from old to new, spares a copy once for having been read, and removes the first that was not.
/// </para>
/// </summary>
internal sealed class NearCache(long capacity)
{
    /// <summary>The objects and table slots of one copy.</summary>
    private const int OverheadBytes = 344;
    private const int Stripes = 4096;

    /// <summary>The site's policy must see a hot name now and then, and a reload after an eviction there is not announced.</summary>
    private const long LongestStayMilliseconds = 60_000;

    /// <summary>More than a step of <see cref="Environment.TickCount64"/>, so that no copy outlives its entry.</summary>
    private const long ClockStepMilliseconds = 20;

    private readonly Lock _gate = new();
    private readonly ConcurrentDictionary<string, Copy> _byName = new(StringComparer.Ordinal);
    private readonly Dictionary<ulong, LinkedListNode<Copy>> _byHash = [];
    private readonly LinkedList<Copy> _queue = new();
    private readonly long[] _removals = new long[Stripes];
    private LinkedListNode<Copy>? _hand;
    private long _clears;
    private long _trustedUntil;

    public long UsedBytes { get; private set; }

    /// <summary>By <see cref="Environment.TickCount64"/>.</summary>
    public void TrustUntil(long tick) => Volatile.Write(ref _trustedUntil, tick - ClockStepMilliseconds);

    /// <summary>Also tells how long ago the copy was asked for.</summary>
    public bool TryGet(string name, [NotNullWhen(true)] out Copy? copy, out TimeSpan held)
    {
        var now = Environment.TickCount64;
        if (now >= Volatile.Read(ref _trustedUntil) || !_byName.TryGetValue(name, out copy) || now >= copy.EndsAt)
        {
            (copy, held) = (null, default);
            return false;
        }

        // Readers on other cores keep their cache line unless it is written.
        if (!copy.WasRead)
        {
            copy.WasRead = true;
        }

        held = new TimeSpan((now - copy.AskedAt) * TimeSpan.TicksPerMillisecond);
        return true;
    }

    public Ticket TicketFor(byte[] name)
    {
        var hash = Changes.HashOf(name);
        return new Ticket(hash, StampOf(hash), Environment.TickCount64);
    }

    /// <summary>Keeps a copy, unless its name was removed since the ticket or it would take over an eighth of the room.</summary>
    public void Offer(string name, in Ticket ticket, in Outcome hit)
    {
        var size = OverheadBytes + (hit.Value?.Length ?? 0) + (sizeof(char) * (name.Length + (hit.ContentType?.Length ?? 0)));
        if (size > capacity / 8)
        {
            return;
        }

        // The lifetime counts from the question, however long the answer took.
        var lifetime = hit.ExpiresAt == 0 ? long.MaxValue : hit.RemainingMilliseconds - ClockStepMilliseconds;
        var endsAt = ticket.AskedAt + Math.Min(LongestStayMilliseconds, lifetime);
        var copy = new Copy(name, ticket.Hash, size, ticket.AskedAt, endsAt, hit);
        lock (_gate)
        {
            if (StampOf(ticket.Hash) != ticket.Stamp)
            {
                return;
            }

            Drop(ticket.Hash);
            while (UsedBytes + size > capacity)
            {
                EvictOne();
            }

            UsedBytes += size;
            _byHash[ticket.Hash] = _queue.AddLast(copy);
            _byName[name] = copy;
        }
    }

    public void Remove(byte[] name) => Remove([Changes.HashOf(name)]);

    public void Remove(ReadOnlySpan<ulong> hashes)
    {
        lock (_gate)
        {
            foreach (var hash in hashes)
            {
                Interlocked.Increment(ref _removals[hash % Stripes]);
                Drop(hash);
            }
        }
    }

    public void Clear()
    {
        lock (_gate)
        {
            Interlocked.Increment(ref _clears);
            _byName.Clear();
            _byHash.Clear();
            _queue.Clear();
            (_hand, UsedBytes) = (null, 0);
        }
    }

    private long StampOf(ulong hash) => Volatile.Read(ref _clears) + Volatile.Read(ref _removals[hash % Stripes]);

    private void EvictOne()
    {
        var now = Environment.TickCount64;
        var node = _hand ?? _queue.First!;

        // Readers may mark copies as fast as the hand clears them, so it goes round once at most.
        for (var steps = _queue.Count; steps > 0 && node.Value.WasRead && now < node.Value.EndsAt; steps--)
        {
            node.Value.WasRead = false;
            node = node.Next ?? _queue.First!;
        }

        _hand = node;
        Drop(node.Value.Hash);
    }

    private void Drop(ulong hash)
    {
        if (_byHash.Remove(hash, out var node))
        {
            _hand = _hand == node ? node.Next : _hand;
            _queue.Remove(node);
            _byName.TryRemove(node.Value.Name, out _);
            UsedBytes -= node.Value.Size;
        }
    }

    internal readonly record struct Ticket(ulong Hash, long Stamp, long AskedAt);

    internal sealed class Copy(string name, ulong hash, int size, long askedAt, long endsAt, Outcome hit)
    {
        private readonly Outcome _hit = hit;

        public string Name => name;

        public ulong Hash => hash;

        public int Size => size;

        public long AskedAt => askedAt;

        public long EndsAt => endsAt;

        public ref readonly Outcome Hit => ref _hit;

        public bool WasRead { get; set; }
    }
}
