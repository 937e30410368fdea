using System.Runtime.CompilerServices;
using CacheGrid.Learning.Popularity;

namespace CacheGrid.Engine.Policies.Learned.Neural;

/// <summary>
/// Notes what some candidates for eviction look like and how long each then waits for its next request, evicted or not.
/// It trains on the last ten sets of those.
/// </summary>
/// <remarks>A note counts only when its whole horizon has passed, or the quick returns would be taught first.</remarks>
internal sealed class Lessons(PopularityNetwork network, int rowsPerSet)
{
    private const int StepsPerJob = 8;
    private const int MostStepsDue = 128;
    private const int RowsPerStep = 16;
    private const int NotesPerSlowing = 1024;
    private const int LongestPause = 16;
    private const int FirstSetRows = 32;
    private const int DictionaryEntryBytes = 24;

    private readonly Note[] _notes = new Note[rowsPerSet];
    private readonly Dictionary<ulong, int> _waiting = new(rowsPerSet);
    private readonly List<PopularityRow> _set = new(rowsPerSet);
    private PopularityRow[][] _sets = [];
    private long _now;
    private long _nextNoteAt;
    private long _noted;
    private long _finished;
    private int _stepsDue;
    private bool _hasTrained;
    private bool _hasNewSet;

    /// <summary>One set is being gathered, and a job in progress may still hold one that has been dropped.</summary>
    public static int BytesPerRow =>
        Unsafe.SizeOf<Note>() + DictionaryEntryBytes + ((PopularityNetwork.KeptSets + 2) * Unsafe.SizeOf<PopularityRow>());

    public long Bytes => (long)rowsPerSet * BytesPerRow;

    public bool WantsNote => _now >= _nextNoteAt && _noted - _finished < rowsPerSet;

    /// <param name="hash">Of the name.</param>
    /// <param name="row">What it looks like now.</param>
    /// <param name="horizon">The requests to wait for it at most.</param>
    public void Add(ulong hash, in PopularityRow row, int horizon)
    {
        var place = (int)(_noted % rowsPerSet);
        if (_waiting.TryAdd(hash, place))
        {
            _notes[place] = new Note { Row = row, Hash = hash, At = _now, Horizon = horizon };
            _noted++;

            // Often at first, when each lesson still tells something new.
            _nextNoteAt = _now + Math.Max(horizon / rowsPerSet, Math.Min(_noted / NotesPerSlowing, LongestPause));
        }
    }

    public void OnGet(ulong hash, int entries)
    {
        _now++;
        if (_waiting.Remove(hash, out var place))
        {
            ref var note = ref _notes[place];
            (note.Row.Requests, note.Row.Remaining) = (1, (float)(_now - note.At) / entries);
        }

        while (_finished < _noted && _notes[_finished % rowsPerSet] is var oldest && _now >= oldest.At + oldest.Horizon)
        {
            _finished++;
            var hasReturned = oldest.Row.Requests > 0;
            if (!hasReturned)
            {
                _waiting.Remove(oldest.Hash);
            }

            Learn(hasReturned ? oldest.Row : oldest.Row with { Remaining = (float)(_now - oldest.At) / entries });
        }
    }

    /// <inheritdoc cref="ILearnedExpert.TakeTraining"/>
    public Action? TakeTraining()
    {
        if (_hasTrained)
        {
            network.Publish();
        }

        _hasTrained = _stepsDue >= StepsPerJob;
        if (!_hasTrained)
        {
            return null;
        }

        _stepsDue -= StepsPerJob;
        var (sets, unseen) = (_sets, _hasNewSet ? _sets[0] : []);
        _hasNewSet = false;
        return () =>
        {
            if (unseen.Length > 0)
            {
                network.Examine(unseen);
            }

            network.Train(sets, StepsPerJob);
        };
    }

    private void Learn(in PopularityRow row)
    {
        _set.Add(row);
        if (_set.Count >= Math.Min(Math.Max(_finished / 4, FirstSetRows), rowsPerSet))
        {
            _sets = [[.. _set], .. _sets.Take(PopularityNetwork.KeptSets - 1)];
            _hasNewSet = true;
            _stepsDue = Math.Min(MostStepsDue, _stepsDue + (_set.Count / RowsPerStep));
            _set.Clear();
        }
    }

    private struct Note
    {
        public PopularityRow Row;
        public ulong Hash;
        public long At;
        public int Horizon;
    }
}
