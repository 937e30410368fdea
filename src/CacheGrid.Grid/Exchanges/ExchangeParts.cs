using CacheGrid.Grid.Invalidation;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Exchanges;

/// <summary>The parts of the node that every exchange uses.</summary>
internal sealed record ExchangeParts(
    InvalidationLog Log,
    InvalidationApplier Applier,
    GridClock Clock,
    Lineage Lineage,
    TimeProvider Time,
    BackgroundWork Background,
    DroppedWork Dropped);
