using System.Runtime.CompilerServices;

namespace CacheGrid.Engine.Policies.Tables;

/// <summary>The candidates for one eviction: a run of neighbouring entries, and perhaps the one leaving probation.</summary>
internal sealed unsafe class Sample
{
    public const int Size = 32;

    /// <summary>The index of the entry leaving probation.</summary>
    public const int Newcomer = Size;

    /// <summary>Fills the places that hold no candidate, since experts pass over shielded entries.</summary>
    private static readonly Marks Absent = new(Marks.ProbationBit, 0);

    // Run r starts at _runSlots[r] in the table and at _runStarts[r] in the sample.
    private readonly Slot[] _runSlots = new Slot[Size];
    private readonly int[] _runStarts = new int[Size];
    private int _runs;
    private Slot _newcomer;
    private Buffer _marks;

    public Moment Now { get; set; }

    public IEntryOwner Owner { get; set; } = null!;

    /// <summary>Of the neighbours. Shielded ones are no candidates.</summary>
    public Span<Marks> Neighbours => _marks;

    public bool HasNewcomer { get; private set; }

    public Marks NewcomerMarks { get; private set; }

    /// <summary>Copies the marks of the entries from a place on, and moves the place past them.</summary>
    /// <param name="table">Not empty.</param>
    /// <param name="bucketNumber">With <paramref name="index"/>, the place.</param>
    /// <param name="index">Within the bucket.</param>
    /// <param name="pinned">The handle of an entry to leave out, or 0.</param>
    public void Gather(EntryTable table, ref int bucketNumber, ref int index, uint pinned)
    {
        HasNewcomer = false;
        _runs = 0;
        var wanted = Math.Min(Size, table.Count);
        for (var taken = 0; taken < wanted;)
        {
            bucketNumber = bucketNumber < table.Blocks.Count ? bucketNumber : 0;
            var bucket = table[bucketNumber];
            var count = Math.Min(bucket.Count - index, wanted - taken);
            if (count <= 0)
            {
                (bucketNumber, index) = (bucketNumber + 1, 0);
                continue;
            }

            new Span<Marks>(bucket.Marks + index, count).CopyTo(Neighbours[taken..]);
            if (pinned != 0 && new Span<uint>(bucket.Handles + index, count).IndexOf(pinned) is >= 0 and var place)
            {
                Neighbours[taken + place] = Absent;
            }

            _runSlots[_runs] = new Slot(bucket, index);
            _runStarts[_runs++] = taken;
            taken += count;
            index += count;
        }

        Neighbours[wanted..].Fill(Absent);
    }

    /// <summary>Adds the entry that leaves probation or is no longer spared, if there is one.</summary>
    public void Present(Slot newcomer) =>
        (_newcomer, HasNewcomer, NewcomerMarks) = (newcomer, newcomer.Exists, newcomer.Exists ? newcomer.Marks : default);

    /// <summary>Adds a newcomer that has no slot.</summary>
    public void Suppose(Marks newcomer) => (HasNewcomer, NewcomerMarks) = (true, newcomer);

    /// <summary>Makes candidates of the held and the spared neighbours.</summary>
    public void IgnoreHolds()
    {
        foreach (ref var marks in Neighbours)
        {
            marks = marks.OnProbation || marks.IsPermanent ? marks : marks.Unshielded();
        }
    }

    public Slot SlotOf(int candidate)
    {
        if (candidate == Newcomer)
        {
            return _newcomer;
        }

        var run = _runs - 1;
        while (_runStarts[run] > candidate)
        {
            run--;
        }

        return new Slot(_runSlots[run].Bucket, _runSlots[run].Index + candidate - _runStarts[run]);
    }

    [InlineArray(Size)]
    private struct Buffer
    {
        private Marks _first;
    }
}
