namespace CacheGrid.Engine.Routing;

/// <summary>
/// Decides whether one cache wants the values that peers would offer it, by the share of earlier ones that got a hit. The
/// policy's verdict is not enough: LRU keeps anything for a while, and a name that is refused may earn its hit on probation.
/// Safe for any number of threads.
/// </summary>
/// <remarks>
/// A sample of the offered names waits in a small table, for about as long as an entry lasts. While offers do not pay, a few
/// are still taken, so that a change is noticed.
/// </remarks>
internal sealed class OfferPayoff
{
    private const int Slots = 512;
    private const float HalvedAfter = 1024;
    private const int MissesPerProbe = 128;

    // The least share of hits. With more, traces of many rare names lose utility against offering everything.
    private const float ShareIfKept = 1f / 256;
    private const float ShareOnProbation = 1f / 64;

    private readonly Lock _gate = new();
    private readonly uint[] _waiting = new uint[Slots];
    private float _watched;
    private float _hits = 2;
    private long _offers;
    private long _declined;

    /// <summary>For a name that a peer has just asked for in vain.</summary>
    public bool Wants(in Prospect prospect)
    {
        lock (_gate)
        {
            var pays = _hits >= _watched * (prospect.WouldKeep ? ShareIfKept : ShareOnProbation);
            return prospect.HasFreeRoom || pays || ++_declined % MissesPerProbe == 0;
        }
    }

    /// <summary>An offered value has arrived.</summary>
    /// <param name="hash">Of its name.</param>
    /// <param name="entries">How many the cache holds.</param>
    public void OnTaken(ulong hash, long entries)
    {
        lock (_gate)
        {
            if (++_offers % (1 + (entries / Slots)) != 0)
            {
                return;
            }

            _waiting[hash % Slots] = KeyOf(hash);
            if (++_watched >= HalvedAfter)
            {
                (_watched, _hits) = (_watched / 2, _hits / 2);
            }
        }
    }

    /// <summary>For every get of the cache, a peer's too.</summary>
    public void OnGet(ulong hash, bool hit)
    {
        ref var waiting = ref _waiting[hash % Slots];
        if (waiting == KeyOf(hash))
        {
            lock (_gate)
            {
                waiting = 0;
                _hits += hit ? 1 : 0;
            }
        }
    }

    // Never 0, which marks an empty slot.
    private static uint KeyOf(ulong hash) => (uint)(hash >> 32) | 1;
}
