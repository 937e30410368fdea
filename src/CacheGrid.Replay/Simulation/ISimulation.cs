using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Simulation;

/// <summary>What a get found.</summary>
/// <param name="Hit">1 or 0; in between only for caches that hold fractions of entries.</param>
internal readonly record struct Served(double Hit, double Utility = 0);

/// <summary>Whatever stands behind one row of results: a cache for each site, a network, or apps that share memory.</summary>
/// <remarks>Simulations run side by side, so they must share nothing that changes.</remarks>
internal interface ISimulation
{
    /// <summary>The expert followed now; null for a policy without experts.</summary>
    string? Expert => null;

    /// <summary>Serves a get, and stores the entry if <see cref="ReplayContext.FillsOnMiss"/>.</summary>
    Served Get(in TraceRequest request);

    /// <summary>Applies a put or a delete.</summary>
    void Write(in TraceRequest request);

    /// <summary>Called once, when the warm-up is over.</summary>
    void StartCounting()
    {
    }

    /// <summary>Adds the figures that only this simulation knows.</summary>
    ReplayResult Complete(ReplayResult counted) => counted;
}
