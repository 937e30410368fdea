using CacheGrid.Engine.Prefetch.Tracking;

namespace CacheGrid.Engine.Prefetch.Loading;

/// <summary>Gets earn credit and loads spend it. Nothing is ever borrowed, so loads never exceed the budget times the gets.</summary>
internal sealed class PrefetchBudget(double perGet)
{
    /// <summary>
    /// The credit of this many gets can be saved: enough for the next morning, but a quiet month does not become one flood.
    /// </summary>
    private const double MaxSavedGets = 100_000;

    public double Credit { get; private set; }

    public void Earn(long gets) => Deposit(gets * perGet);

    public void Deposit(double credit) => Credit = Math.Min(MaxSavedGets * perGet, Credit + credit);

    public void Forfeit() => Credit = 0;

    /// <summary>Asks for a load, and pays for it if it starts.</summary>
    public bool TryLoad(IPrefetchTarget target, TrackedName name, long now, bool urgent)
    {
        if (Credit < 1 || !target.TryLoad(name, now, urgent))
        {
            return false;
        }

        Credit--;
        return true;
    }
}
