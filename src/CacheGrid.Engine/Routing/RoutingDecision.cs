namespace CacheGrid.Engine.Routing;

/// <summary>
/// One get's way through the caches: who is asked, who serves it, and who then learns and is offered the value. It does no
/// asking itself, so the server and replay share it. For one thread at a time.
/// </summary>
/// <remarks>
/// A server keeps one for each name of a batch, and may ask the next link while a late one has not answered:
/// <code>
/// var rule = usesBsa ? RoutingRule.Bsa(links.Select(link => link.Utility)) : RoutingRule.MultiDec;
/// var decision = new RoutingDecision&lt;Link&gt;(rule);
/// foreach (var link in RoutingRule.Order(reachable, link => link.Utility).TakeWhile(_ => decision.IsOpen))
/// {
///     var answer = await FetchAsync(link, name, rule.HitWeight(link.Utility));
///     decision.Record(link, link.Utility, hit: answer.IsHit); // Record nothing for a link that did not answer.
/// }
///
/// if (decision.OwnMissWeight is { } weight) { /* Count the own cache's miss with this weight. */ }
/// foreach (var (link, missWeight, isOffered) in decision.FollowUps(hasValue)) { /* Tell the link. */ }
/// </code>
/// </remarks>
internal sealed class RoutingDecision<TCache>(RoutingRule rule)
{
    private readonly List<(TCache Cache, double Utility)> _missed = [];

    public RoutingRule Rule => rule;

    /// <summary>Whether the next cache in the order is to be asked: true until one has had the name.</summary>
    public bool IsOpen { get; private set; } = true;

    /// <summary>The cache that serves the get, unless <see cref="IsOpen"/>.</summary>
    public TCache? Holder { get; private set; }

    /// <summary>What the get was worth: the holder's utility, or 0 if there is no holder.</summary>
    public double Utility { get; private set; }

    /// <summary>For a caller that asked its own cache before it began: see <see cref="RoutingRule.MissWeight"/>.</summary>
    public float? OwnMissWeight => rule.MissWeight(RoutingRule.OwnUtility, Utility);

    /// <summary>Takes a cache's answer. Answers may come in any order, and the first hit serves the get.</summary>
    /// <returns>Whether this answer is that hit.</returns>
    public bool Record(TCache cache, double utility, bool hit)
    {
        if (!hit)
        {
            _missed.Add((cache, utility));
            return false;
        }

        if (!IsOpen)
        {
            return false;
        }

        (IsOpen, Holder, Utility) = (false, cache, utility);
        return true;
    }

    /// <summary>What to tell the caches that missed, in the order of their answers. One that needs to hear nothing is left out.</summary>
    /// <param name="hasValue">Whether the holder or the origin gave a value that may be kept.</param>
    public FollowUp<TCache>[] FollowUps(bool hasValue)
    {
        if (_missed.Count == 0 || !(hasValue || rule.CountsMissesLater))
        {
            return [];
        }

        var followUps = new FollowUp<TCache>[_missed.Count];
        for (var index = 0; index < followUps.Length; index++)
        {
            var (cache, utility) = _missed[index];
            followUps[index] = new(cache, rule.MissWeight(utility, Utility), hasValue);
        }

        return followUps;
    }

    /// <summary>Asks again, because the holder's value could not be used. The misses so far still stand.</summary>
    public void Reopen() => (IsOpen, Holder, Utility) = (true, default, 0);

    /// <summary>Starts on another get.</summary>
    public void Reset()
    {
        Reopen();
        _missed.Clear();
    }
}

/// <summary>What a cache that missed is told once the get is over.</summary>
/// <param name="Cache">The cache.</param>
/// <param name="MissWeight">It counts the miss now, with this weight; null if it has counted it already.</param>
/// <param name="IsOffered">Whether it is offered the value, which its policy may decline.</param>
internal readonly record struct FollowUp<TCache>(TCache Cache, float? MissWeight, bool IsOffered);
