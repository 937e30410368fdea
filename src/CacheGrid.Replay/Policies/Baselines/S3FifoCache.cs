namespace CacheGrid.Replay.Policies.Baselines;

/// <summary>
/// S3-FIFO: a small queue weeds out names that are used once; those hit twice there, or remembered by a ghost, enter the main
/// queue.
/// </summary>
internal sealed class S3FifoCache(long capacity) : QueuedCache(capacity)
{
    private const int HitsToPromote = 2;
    private const int MostUses = 3;

    private readonly long _smallCapacity = capacity / 10;
    private readonly EntryQueue _small = new();
    private readonly EntryQueue _main = new();
    private readonly GhostQueue _ghosts = new();

    private long MainCapacity => Capacity - _smallCapacity;

    protected override void OnHit(Entry entry) => entry.Uses = Math.Min(entry.Uses + 1, MostUses);

    protected override void Admit(Entry entry)
    {
        var cameBack = _ghosts.Remove(entry.Hash);
        MakeRoom(entry.Size);
        (cameBack ? _main : _small).Push(entry);
    }

    protected override void Evict()
    {
        if (_main.Size > MainCapacity || _small.Oldest is null)
        {
            EvictFromMain();
            return;
        }

        while (_small.Oldest is { Uses: >= HitsToPromote } proven)
        {
            proven.Uses = 0;
            _main.Push(proven);
        }

        if (_small.Oldest is { } victim)
        {
            Drop(victim);
            _ghosts.Add(victim);
            _ghosts.TrimTo(MainCapacity);
        }
    }

    private void EvictFromMain()
    {
        while (_main.Oldest is { Uses: > 0 } used)
        {
            used.Uses--;
            _main.Push(used);
        }

        Drop(_main.Oldest!);
    }
}
