using CacheGrid.Contracts;

namespace CacheGrid.Site.Status;

/// <summary>Tells a site's status what this node knows of the site's links.</summary>
internal interface ILinkStatusSource
{
    /// <summary>The links that it dials, then those that dial it.</summary>
    LinkStatus[] Describe();
}
