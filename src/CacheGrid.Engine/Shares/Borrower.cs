namespace CacheGrid.Engine.Shares;

/// <summary>An app as the <see cref="Lender{TApp}"/> sees it: a share, and the counts that show what more memory would bring.</summary>
internal abstract class Borrower
{
    public abstract long Entries { get; }

    public abstract long Evictions { get; }

    internal AppShare Share { get; } = new();

    /// <inheritdoc cref="GainEstimate.Update"/>
    internal abstract long UpdateGain();
}
