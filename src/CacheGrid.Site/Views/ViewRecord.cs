using System.Text.Json;
using System.Text.Json.Serialization;
using CacheGrid.Contracts;

namespace CacheGrid.Site.Views;

/// <summary>The site's latest view, after the earlier ones under which some node may still be serving. Epochs are consecutive.</summary>
[GenerateSerializer, Immutable, Alias("cachegrid.ViewRecord")]
internal sealed record ViewRecord([property: Id(0)] SiteView[] Views)
{
    private const int FormatVersion = 1;

    public static ViewRecord Empty { get; } = new([new SiteView(0, [])]);

    /// <summary>How the whole site last stopped cleanly. Null if it never did, or if the first release has written a view since.</summary>
    [Id(1)]
    public SiteClosing? Closing { get; init; }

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
                { Views: [_, ..] views } when Array.TrueForAll(views, view => view?.Members is not null) =>
                    new ViewRecord(views) { Closing = stored.Closing is { Member.Silo: not null } closing ? closing : null },
                _ => throw new JsonException("It lists no views."),
            };
        }
        catch (JsonException failure)
        {
            throw new InvalidDataException($"The site's view in its database is damaged: {failure.Message}", failure);
        }
    }

    public byte[] ToBytes() => JsonSerializer.SerializeToUtf8Bytes(new Stored(FormatVersion, Views, Closing), JsonSerializerOptions.Web);

    /// <param name="members">Of the next view.</param>
    /// <param name="fencedEpoch">No node serves under a view before this one any more, so those are dropped.</param>
    public ViewRecord Next(IEnumerable<SiteMember> members, long fencedEpoch) => new([
        .. Views.Where(view => view.Epoch >= fencedEpoch),
        new SiteView(Epoch + 1, [.. members.OrderBy(member => member.Name, StringComparer.Ordinal)]),
    ])
    {
        Closing = Closing,
    };

    private sealed record Stored(
        int Version,
        SiteView[]? Views,
        [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] SiteClosing? Closing);
}

/// <param name="Member">The last to leave. No other node of the site was there to take its last invalidations.</param>
/// <param name="Version">When it left.</param>
[GenerateSerializer, Immutable, Alias("cachegrid.SiteClosing")]
internal sealed record SiteClosing([property: Id(0)] SiteMember Member, [property: Id(1)] long Version);
