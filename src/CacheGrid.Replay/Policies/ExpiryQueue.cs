using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Policies;

/// <summary>When stored entries expire.</summary>
/// <param name="isHeld">Lets the queue forget evicted entries, so that it grows with the cache and not with the trace.</param>
internal sealed class ExpiryQueue(Func<ulong, bool> isHeld)
{
    private const int FewestBeforeSweep = 1024;

    private readonly Dictionary<ulong, long> _expiries = [];
    private readonly PriorityQueue<ulong, long> _soonest = new();
    private int _sweepAt = FewestBeforeSweep;

    /// <summary>Starts the lifetime of an entry that has just been stored.</summary>
    public void Start(in TraceRequest request)
    {
        if (request.TtlMilliseconds == 0)
        {
            _expiries.Remove(request.Hash);
            return;
        }

        _soonest.Enqueue(request.Hash, _expiries[request.Hash] = request.Time + request.TtlMilliseconds);
        if (_soonest.Count > _sweepAt)
        {
            Sweep();
        }
    }

    public long? ExpiryOf(ulong hash) => _expiries.TryGetValue(hash, out var expiry) ? expiry : null;

    public bool TryTakeExpired(long now, out ulong hash)
    {
        while (_soonest.TryPeek(out hash, out var expiry) && expiry <= now)
        {
            _soonest.Dequeue();
            if (_expiries.GetValueOrDefault(hash) == expiry)
            {
                return _expiries.Remove(hash);
            }
        }

        return false;
    }

    private void Sweep()
    {
        _soonest.Clear();
        foreach (var (hash, expiry) in _expiries)
        {
            if (isHeld(hash))
            {
                _soonest.Enqueue(hash, expiry);
            }
            else
            {
                _expiries.Remove(hash);
            }
        }

        _sweepAt = FewestBeforeSweep + (2 * _soonest.Count);
    }
}
