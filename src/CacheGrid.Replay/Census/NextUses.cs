using CacheGrid.Replay.Input;
using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Census;

/// <summary>For each request, when its site next gets the same value. It takes four bytes a request.</summary>
internal sealed class NextUses
{
    public const int Never = int.MaxValue;

    private readonly List<int> _next = [];
    private Dictionary<ulong, int> _lastUse = [];

    /// <summary>Takes the trace's requests in order.</summary>
    public void Add(ReadOnlySpan<TraceRequest> requests)
    {
        foreach (ref readonly var request in requests)
        {
            if (_next.Count == Array.MaxLength)
            {
                throw new ReplayException($"belady can look ahead over at most {Array.MaxLength} requests.");
            }

            // A put or a delete ends the old value's life, so keeping it until then gains nothing.
            var key = request.Hash + (uint)request.Site;
            if (request.Kind == RequestKind.Get && _lastUse.TryGetValue(key, out var last))
            {
                _next[last] = _next.Count;
            }

            _lastUse[key] = _next.Count;
            _next.Add(Never);
        }
    }

    /// <summary>Frees what only <see cref="Add"/> needs.</summary>
    public void Finish() => _lastUse = [];

    public int After(in TraceRequest request) => _next[(int)request.Index];
}
