using System.Collections.Immutable;

namespace CacheGrid.Site.Access;

/// <summary>The moves whose entries some node may still hold. Until one is closed, its names need the former app's right too.</summary>
internal sealed class OpenMoves
{
    private ImmutableArray<AppMove> _moves = [];

    public ImmutableArray<AppMove> All => _moves;

    public void Open(AppMove move) => ImmutableInterlocked.Update(ref _moves, moves => moves.Add(move));

    public void Close(AppMove move) => ImmutableInterlocked.Update(ref _moves, moves => moves.Remove(move));
}
