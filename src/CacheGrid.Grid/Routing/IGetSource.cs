using CacheGrid.Contracts;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Routing;
using CacheGrid.Grid.Fills;
using CacheGrid.Grid.Filtering;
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
/// <param name="SearchDeadline">When to stop waiting for peers.</param>
internal sealed record GetBatch(PendingGet[] Gets, RoutingRule Rule, Deadline SearchDeadline)
{
    /// <summary>The site that the gets came from, if they are not this site's own.</summary>
    public string? Asker { get; init; }

    /// <summary>They came from the parent, so they go no further than this site and those below it.</summary>
    public bool OnlyDown { get; init; }

    /// <summary>
    /// The answer when the origin has no such name. It keeps its ticket, for a caller that will create the value itself,
    /// and tells a child that it need not ask again.
    /// </summary>
    public Outcome OriginMiss(PendingGet get) => Outcome.Miss with
    {
        Ticket = get.Outcome.Ticket,
        HadExpired = get.Outcome.HadExpired,
        Site = Asker is null ? null : Outcome.Origin,
    };
}

/// <summary>One get on its way through the sources.</summary>
internal sealed class PendingGet(Operation request, AppSettings app, long beganAt)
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

    /// <summary>The search of peers that this get started, if any. Other gets may have joined it.</summary>
    public Lookup? Lookup { get; set; }

    /// <summary>The value from outside the site, if other sites may keep it.</summary>
    public RemoteValue? Shareable { get; set; }

    /// <summary>Has the site above send the name's invalidations, if the get missed the site's memory and so may fill it.</summary>
    public void Want(OwnSummary summary, bool isForced = false)
    {
        if (app.Scope == AppScope.Grid && (IsOpen || Outcome is not { IsOk: true, Site: null }))
        {
            summary.Want(Name, beganAt, isForced);
        }
    }

    public void Answer(in Outcome outcome) => (Outcome, IsOpen) = (outcome, false);
}
