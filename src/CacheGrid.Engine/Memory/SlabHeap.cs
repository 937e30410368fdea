using System.Runtime.CompilerServices;

namespace CacheGrid.Engine.Memory;

/// <summary>Repoints whatever refers to a record or piece that has been copied to a new slot.</summary>
internal unsafe interface ISlotMover
{
    void Moved(SlotKind kind, byte* from, byte* to);
}

/// <summary>
/// One shard's pages, each cut into slots of one class. A slot in use never starts with four zero bytes; a freed one does.
/// </summary>
/// <remarks>
/// Once a class has more than a page's worth of free slots, one page can be emptied into the others and returned.
/// So free memory is never stranded in one size, and what is lost to gaps does not grow with the cache.
/// </remarks>
internal sealed unsafe class SlabHeap : IBlockHeap
{
    // Compaction empties the emptiest of this many pages.
    private const int PagesCompared = 16;

    private readonly PagePool _pool;
    private readonly ISlotMover _mover;
    private readonly ClassState[] _classes;
    private readonly List<BlockList?> _lists = [null];
    private readonly Stack<uint> _retired = new();
    private int _classesWithSurplus;

    public SlabHeap(PagePool pool, ISlotMover mover)
    {
        _pool = pool;
        _mover = mover;
        var slotSizes = Enumerable.Range(0, pool.Classes.Count).Select(pool.Classes.SizeOf);
        _classes = [.. slotSizes.Select(size => new ClassState(size, pool.PageBytes))];
    }

    /// <summary>Pages claimed from the pool and not yet taken.</summary>
    public int Credit { get; set; }

    public int Pages { get; private set; }

    /// <summary>Whether <see cref="TryCompact"/> would free a page. Other shards may read it as a hint.</summary>
    public bool HasSurplus => _classesWithSurplus > 0;

    public int SizeOf(int sizeClass) => _classes[sizeClass].Size;

    public int FreeSlots(int sizeClass) => _classes[sizeClass].Free;

    /// <summary>The bytes of its pages that lie in slots in use.</summary>
    public long LiveBytes() => _classes.Sum(state => (((long)state.Pages * state.PerPage) - state.Free) * state.Size);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int ClassOf(byte* slot) => _pool.StateOf(_pool.PageOf(slot)).Class;

    /// <summary>Never fails: without a free slot or credit it overdraws the pool.</summary>
    public byte* AllocateSlot(int sizeClass)
    {
        ref var state = ref _classes[sizeClass];
        if (state.FirstPage == 0)
        {
            AddPage(sizeClass);
        }

        ref var page = ref _pool.StateOf(state.FirstPage);
        var slot = _pool.StartOf(state.FirstPage);
        if (page.Freed != PageState.NoSlot)
        {
            slot += page.Freed;
            page.Freed = *(ushort*)(slot + sizeof(uint));
        }
        else
        {
            slot += page.Fresh;
            page.Fresh += (ushort)state.Size;
        }

        AddFree(ref state, -1);
        if (++page.Live == state.PerPage)
        {
            Unlink(ref state, state.FirstPage);
        }

        return slot;
    }

    public void FreeSlot(byte* slot)
    {
        var number = _pool.PageOf(slot);
        ref var page = ref _pool.StateOf(number);
        ref var state = ref _classes[page.Class];
        *(uint*)slot = 0;
        *(ushort*)(slot + sizeof(uint)) = page.Freed;
        page.Freed = (ushort)(slot - _pool.StartOf(number));
        AddFree(ref state, 1);
        if (page.Live-- == state.PerPage)
        {
            Link(ref state, number);
        }

        if (page.Live == 0)
        {
            Unlink(ref state, number);
            ReturnPage(ref state, number);
        }
    }

    /// <summary>Frees a page if a class can spare one. Slots move, so the caller must hold no address into the heap.</summary>
    public bool TryCompact()
    {
        for (var sizeClass = 0; HasSurplus; sizeClass++)
        {
            if (_classes[sizeClass].Free >= _classes[sizeClass].Surplus)
            {
                Evacuate(sizeClass, EmptiestPage(_classes[sizeClass].FirstPage));
                return true;
            }
        }

        return false;
    }

    public uint Enrol(BlockList list)
    {
        if (!_retired.TryPop(out var id))
        {
            id = (uint)_lists.Count;
            _lists.Add(null);
        }

        _lists[(int)id] = list;
        return id;
    }

    public void Retire(uint id)
    {
        _lists[(int)id] = null;
        _retired.Push(id);
    }

    public byte* Allocate(int bytes) => AllocateSlot(_pool.Classes.Of(SlotKind.Block, bytes));

    public void Free(byte* block, int bytes) => FreeSlot(block);

    private int EmptiestPage(int first)
    {
        var emptiest = first;
        for (int page = first, seen = 0; page != 0 && seen < PagesCompared; page = _pool.StateOf(page).Next, seen++)
        {
            emptiest = _pool.StateOf(page).Live < _pool.StateOf(emptiest).Live ? page : emptiest;
        }

        return emptiest;
    }

    private void Evacuate(int sizeClass, int number)
    {
        ref var state = ref _classes[sizeClass];
        var kind = _pool.Classes.KindOf(sizeClass);
        Unlink(ref state, number);
        var end = _pool.StartOf(number) + _pool.StateOf(number).Fresh;
        for (var slot = _pool.StartOf(number); slot < end; slot += state.Size)
        {
            if (*(uint*)slot != 0)
            {
                var copy = AllocateSlot(sizeClass);
                Unsafe.CopyBlockUnaligned(copy, slot, (uint)state.Size);
                AddFree(ref state, 1);
                if (kind == SlotKind.Block)
                {
                    _lists[(int)BlockList.ListOf(copy)]!.Moved(copy);
                }
                else
                {
                    _mover.Moved(kind, slot, copy);
                }
            }
        }

        ReturnPage(ref state, number);
    }

    private void AddPage(int sizeClass)
    {
        if (Credit > 0)
        {
            Credit--;
        }
        else
        {
            _pool.Overdraw();
        }

        ref var state = ref _classes[sizeClass];
        var number = _pool.Take();
        _pool.StateOf(number) = new PageState { Class = (ushort)sizeClass, Freed = PageState.NoSlot };
        Link(ref state, number);
        AddFree(ref state, state.PerPage);
        state.Pages++;
        Pages++;
    }

    private void ReturnPage(ref ClassState state, int number)
    {
        AddFree(ref state, -state.PerPage);
        state.Pages--;
        Pages--;
        _pool.Return(number);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void AddFree(ref ClassState state, int slots)
    {
        var had = state.Free >= state.Surplus;
        state.Free += slots;
        if (had != state.Free >= state.Surplus)
        {
            _classesWithSurplus += had ? -1 : 1;
        }
    }

    private void Link(ref ClassState state, int number)
    {
        ref var page = ref _pool.StateOf(number);
        (page.Previous, page.Next) = (0, state.FirstPage);
        if (page.Next != 0)
        {
            _pool.StateOf(page.Next).Previous = number;
        }

        state.FirstPage = number;
    }

    private void Unlink(ref ClassState state, int number)
    {
        ref var page = ref _pool.StateOf(number);
        (page.Previous == 0 ? ref state.FirstPage : ref _pool.StateOf(page.Previous).Next) = page.Next;
        if (page.Next != 0)
        {
            _pool.StateOf(page.Next).Previous = page.Previous;
        }
    }

    private struct ClassState(int size, int pageBytes)
    {
        public readonly int Size = size;
        public readonly int PerPage = pageBytes / size;

        /// <summary>The free slots from which a page is given up. The margin keeps one page from going back and forth.</summary>
        public readonly int Surplus = (pageBytes / size * 5 / 4) + 1;
        public int FirstPage;
        public int Free;
        public int Pages;
    }
}
