using System.Numerics;
using System.Runtime.CompilerServices;
using CacheGrid.Engine.Threading;

namespace CacheGrid.Engine.Memory;

/// <summary>
/// All of a node's memory, as equal pages that any shard can use for any size. Records and the index both live here,
/// so the process cannot outgrow it whatever is written.
/// </summary>
/// <remarks>
/// Pages are first claimed, which only counts, and then taken. A table that grows in the middle of an operation cannot
/// wait for an eviction, so it may overdraw; later puts repay that. Addresses inside the pool fit 32-bit handles.
/// </remarks>
internal sealed unsafe class PagePool
{
    public const int MinPageBytes = 4096;

    private const int MaxPageBytes = 16384;

    // Part of the limit is kept for the usual overdraft. The rest of it is address space that is all but never touched.
    private const int KeptPagesPerShard = 8;
    private const int OverdraftPagesPerShard = 512;

    private readonly Arena _arena;
    private readonly byte* _start;
    private readonly PageState* _states;
    private readonly int _pageShift;
    private readonly int _unitShift;
    private readonly int _addressablePages;
    private readonly int _keptPages;
    private SpinGate _gate;
    private int _returned;

    // Free pages whose memory the system has back. They are taken only when no other free page is left.
    private int _shed;
    private int _shedCount;
    private bool _isShedding;

    // Page 0 stays unused, so that 0 can mean no page and no handle.
    private int _untouched = 1;
    private int _unclaimed;

    public PagePool(long memoryBytes, int shards)
    {
        // Each shard has a part-filled page for each size in use, so pages are small where shards are.
        PageBytes = (int)Math.Clamp(1L << BitOperations.Log2((ulong)(memoryBytes / shards / 4096)), MinPageBytes, MaxPageBytes);
        _pageShift = BitOperations.Log2((uint)PageBytes);
        _keptPages = shards * KeptPagesPerShard;
        Pages = _unclaimed = (int)(memoryBytes / (PageBytes + sizeof(PageState))) - _keptPages;
        _addressablePages = Pages + (Pages / 64) + (shards * OverdraftPagesPerShard);

        var bytes = (long)_addressablePages << _pageShift;

        // Slot sizes are multiples of the handles' unit. A finer one means more sizes, which small pages cannot afford.
        _unitShift = Math.Max(PageBytes == MinPageBytes ? 3 : 2, BitOperations.Log2((ulong)bytes) - 31);
        _arena = new Arena(bytes + ((long)_addressablePages * sizeof(PageState)), (long)Pages << _pageShift);
        _start = _arena.Start;
        _states = (PageState*)(_start + bytes);
        Classes = new SizeClasses(PageBytes, 1 << _unitShift);
    }

    public int PageBytes { get; }

    public int Pages { get; }

    /// <summary>Negative while overdrawn.</summary>
    public int Unclaimed => Volatile.Read(ref _unclaimed);

    /// <summary>
    /// Overdrawn by more than the pages kept for that. Tables take and return a page so often that repaying each would be
    /// churn.
    /// </summary>
    public bool IsOverLimit => Unclaimed < -_keptPages;

    public SizeClasses Classes { get; }

    /// <summary>The pages that may be taking the system's memory: all that have been used, less those shed.</summary>
    public int ResidentPages => _untouched - 1 - _shedCount;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public byte* AddressOf(uint handle) => _start + ((long)handle << _unitShift);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public uint HandleOf(byte* address) => (uint)((address - _start) >> _unitShift);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int PageOf(byte* address) => (int)((address - _start) >> _pageShift);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public byte* StartOf(int page) => _start + ((long)page << _pageShift);

    /// <summary>Belongs to the shard that has the page.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ref PageState StateOf(int page) => ref _states[page];

    /// <summary>Claims between the two numbers of pages, as many as it can, or else none. Returns how many.</summary>
    public int Claim(int least, int most)
    {
        while (Unclaimed is var unclaimed && unclaimed >= least)
        {
            var claimed = Math.Min(unclaimed, most);
            if (Interlocked.CompareExchange(ref _unclaimed, unclaimed - claimed, unclaimed) == unclaimed)
            {
                return claimed;
            }
        }

        return 0;
    }

    public void Overdraw() => Interlocked.Decrement(ref _unclaimed);

    public void Unclaim(int pages) => Interlocked.Add(ref _unclaimed, pages);

    /// <summary>Takes a page that has been claimed.</summary>
    public int Take()
    {
        _gate.Enter();
        var page = _returned;
        if (page != 0)
        {
            _returned = _states[page].Next;
        }
        else if (_shed != 0)
        {
            page = TakeShed();
        }
        else if (_untouched < _addressablePages)
        {
            page = _untouched++;
        }

        _gate.Exit();
        return page != 0 ? page : throw new InvalidOperationException("The cache has overdrawn all its spare pages.");
    }

    public void Return(int page)
    {
        _gate.Enter();
        _states[page].Next = _returned;
        _returned = page;
        _gate.Exit();
        Unclaim(1);
    }

    /// <summary>Gives free pages' memory to the system until only this many are resident. For one thread at a time.</summary>
    public void ShedTo(int residentPages)
    {
        while (ResidentPages > residentPages)
        {
            _gate.Enter();
            var page = _returned;
            _returned = page == 0 ? 0 : _states[page].Next;
            _gate.Exit();
            if (page == 0)
            {
                return;
            }

            if (!_isShedding)
            {
                _isShedding = true;
                _arena.UseHugePages(false);
            }

            // The page is on neither list, so nobody can write to it meanwhile.
            Arena.Discard(StartOf(page), PageBytes);
            _gate.Enter();
            (_states[page].Next, _shed) = (_shed, page);
            _shedCount++;
            _gate.Exit();
        }
    }

    /// <summary>Lets the system fill the shed pages in again, so they count as resident. For the thread that may shed.</summary>
    public void EndShedding()
    {
        if (!_isShedding)
        {
            return;
        }

        _gate.Enter();
        while (_shed != 0)
        {
            var page = TakeShed();
            (_states[page].Next, _returned) = (_returned, page);
        }

        _gate.Exit();
        _isShedding = false;
        _arena.UseHugePages(true);
    }

    /// <inheritdoc cref="Arena.Discard()"/>
    public void Discard() => _arena.Discard();

    private int TakeShed()
    {
        var page = _shed;
        _shed = _states[page].Next;
        _shedCount--;
        return page;
    }
}

/// <summary>What a page holds. Offsets count from the page's start.</summary>
internal struct PageState
{
    public const ushort NoSlot = ushort.MaxValue;

    /// <summary>With <see cref="Previous"/>, links the pages of one class that have a free slot.</summary>
    public int Next;
    public int Previous;
    public ushort Class;
    public ushort Live;

    /// <summary>The offset of the first freed slot, or <see cref="NoSlot"/>.</summary>
    public ushort Freed;

    /// <summary>The offset from which no slot has been used.</summary>
    public ushort Fresh;
}
