using System.Text.Json;
using CacheGrid.Contracts;

namespace CacheGrid.Site.Views;

/// <summary>The site's latest view, after the earlier ones under which some node may still be serving. Epochs are consecutive.</summary>
[GenerateSerializer, Immutable, Alias("cachegrid.ViewRecord")]
internal sealed record ViewRecord([property: Id(0)] SiteView[] Views)
{
    private const int FormatVersion = 1;

    public static ViewRecord Empty { get; } = new([new SiteView(0, [])]);

    public SiteView Latest => Views[^1];

    public long Epoch => Latest.Epoch;

    /// <summary>The members of any of its views.</summary>
    public IEnumerable<SiteMember> Everyone => Views.SelectMany(view => view.Members).Distinct();

    /// <exception cref="InvalidDataException">It is damaged, or from a newer release.</exception>
    public static ViewRecord Read(byte[] json)
    {
        try
        {
            var stored = JsonSerializer.Deserialize<Stored>(json, JsonSerializerOptions.Web);
            return stored switch
            {
                { Version: > FormatVersion } => throw new InvalidDataException(
                    $"The site's view has format version {stored.Version}, and this CacheGrid reads up to {FormatVersion}. "
                    + "Run the newer release."),
                { Views: [_, ..] views } when Array.TrueForAll(views, view => view?.Members is not null) => new ViewRecord(views),
                _ => throw new JsonException("It lists no views."),
            };
        }
        catch (JsonException failure)
        {
            throw new InvalidDataException($"The site's view in its database is damaged: {failure.Message}", failure);
        }
    }

    public byte[] ToBytes() => JsonSerializer.SerializeToUtf8Bytes(new Stored(FormatVersion, Views), JsonSerializerOptions.Web);

    /// <param name="members">Of the next view.</param>
    /// <param name="fencedEpoch">No node serves under a view before this one any more, so those are dropped.</param>
    public ViewRecord Next(IEnumerable<SiteMember> members, long fencedEpoch) => new([
        .. Views.Where(view => view.Epoch >= fencedEpoch),
        new SiteView(Epoch + 1, [.. members.OrderBy(member => member.Name, StringComparer.Ordinal)]),
    ]);

    private sealed record Stored(int Version, SiteView[]? Views);
}
