using CacheGrid.Contracts;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Routing;
using CacheGrid.Grid.Fills;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Routing;

/// <summary>Anything that a get can ask.</summary>
internal interface IGetSource
{
    /// <summary>Whether it may have a name of this app that the site's memory lacks. It must be quick.</summary>
    bool TakesMissesOf(AppSettings app);

    /// <summary>Answers what it can of the gets that are still open. A failure is an outcome, or leaves a get open.</summary>
    Task AskAsync(GetBatch batch);
}

/// <summary>Gets that pass the sources together.</summary>
/// <param name="Gets">In the caller's order.</param>
/// <param name="Rule">How the caches that are asked learn from them.</param>
/// <param name="SearchDeadline">When to stop waiting for other sites.</param>
internal sealed record GetBatch(PendingGet[] Gets, RoutingRule Rule, Deadline SearchDeadline);

/// <summary>One get on its way through the sources.</summary>
internal sealed class PendingGet(Operation request, AppSettings app)
{
    public Operation Request => request;

    public byte[] Name => request.Name;

    public AppSettings App => app;

    /// <summary>Whether it counts as a request, from which the caches learn.</summary>
    public bool IsCounted => request is { Prefetch: false, Uncounted: false };

    /// <summary>What the caller gets unless a later source does better. A miss carries the owner's ticket.</summary>
    public Outcome Outcome { get; set; } = Outcome.Miss;

    /// <summary>Whether the next source is to be asked.</summary>
    public bool IsOpen { get; set; } = true;

    /// <summary>The search of linked sites that this get started, if any. Other gets may have joined it.</summary>
    public Lookup? Lookup { get; set; }

    /// <summary>The value from outside the site, if other sites may keep it.</summary>
    public RemoteValue? Shareable { get; set; }

    public void Answer(in Outcome outcome) => (Outcome, IsOpen) = (outcome, false);
}
