using CacheGrid.Node.HttpRules;

namespace CacheGrid.Node.Origins;

/// <summary>The loaded copy of a name that this node holds, fresh or not.</summary>
/// <param name="Head">Null if there is nothing to revalidate it by.</param>
internal sealed record HeldCopy(long Version, TimeSpan Age, StoredHead? Head)
{
    /// <summary>Its fields, if it came from this URL. Those of the first release were kept only where no redirect was followed.</summary>
    public HeaderFields? FieldsAt(Uri url, bool isRedirected) =>
        Head is not null && (Head.Place is null ? !isRedirected : Head.Place == StoredHead.PlaceOf(url)) ? Head.Fields : null;
}
