using CacheGrid.Contracts;
using CacheGrid.Grid.Exchanges;

namespace CacheGrid.Grid.Fills;

/// <summary>Runs another node's gets through this one's router.</summary>
internal interface IRelay
{
    /// <param name="gets">Of apps whose scope is the grid.</param>
    /// <param name="from">With the parent, a child, or another node of the site.</param>
    /// <param name="asker">The site that need not be asked.</param>
    Task<Outcome[]> RelayAsync(Operation[] gets, Exchange from, string? asker);
}
