using CacheGrid.Engine.Memory;

namespace CacheGrid.Engine.Shares;

/// <summary>
/// Counts state on the managed heap, and loans to puts that are arriving, against the node's memory, by keeping as many pages
/// out of use.
/// </summary>
internal sealed class Reservations(PagePool pool, long memoryBytes)
{
    private readonly Lock _gate = new();
    private long _learnerBytes;
    private long _engineBytes;
    private long _lentBytes;
    private int _withheld;

    /// <summary>The memory that is left for entries. Loans are too brief to change the apps' shares.</summary>
    public long AllocatableBytes => (long)(pool.Pages - PagesFor(_learnerBytes + _engineBytes)) * pool.PageBytes;

    public int WithheldPages => _withheld;

    /// <summary>Counts a learner's state. False, with nothing taken, if all such state would pass a quarter of the memory.</summary>
    public bool TryReserve(long bytes)
    {
        lock (_gate)
        {
            if (bytes > (memoryBytes / 4) - _learnerBytes)
            {
                return false;
            }

            _learnerBytes = Math.Max(0, _learnerBytes + bytes);
            TryWithhold();
            return true;
        }
    }

    /// <summary>Sets what the engine's own policies and directories hold.</summary>
    public void SetEngineBytes(long bytes) => _engineBytes = bytes;

    public void SetLentBytes(long bytes) => _lentBytes = bytes;

    /// <summary>Withholds what it can of the pages it lacks, and returns whether it has them all.</summary>
    public bool TryWithhold()
    {
        lock (_gate)
        {
            var lacking = PagesFor(_learnerBytes + _engineBytes + _lentBytes) - _withheld;
            if (lacking < 0)
            {
                pool.Unclaim(-lacking);
            }

            var gained = lacking > 0 ? pool.Claim(1, lacking) : lacking;
            _withheld += gained;
            return gained == lacking;
        }
    }

    // The largest value must always fit, whatever is reserved.
    private int PagesFor(long bytes) => (int)Math.Min(pool.Pages / 2, (bytes + pool.PageBytes - 1) / pool.PageBytes);
}
