using CacheGrid.Contracts.Connections;
using CacheGrid.Engine.Memory;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Links;

/// <summary>One <c>--link SITE=CONNECTION</c>, or the <c>--parent</c>.</summary>
/// <param name="Site">The site that is dialled.</param>
/// <param name="Connection">How.</param>
/// <param name="IsParent">Whether it came from <c>--parent</c>.</param>
/// <param name="MaxRate">Bytes a second, or 0 for no limit.</param>
internal sealed record LinkSettings(string Site, ConnectionString Connection, bool IsParent, long MaxRate)
{
    /// <summary>Below this, a link could not carry its own calls.</summary>
    private const long LeastRate = 1 << 10;

    private string Flag => FlagOf(IsParent);

    /// <exception cref="SettingsException">The message names the link and the mistake, and never a token.</exception>
    public static LinkSettings[] ParseAll(NodeSettings settings)
    {
        LinkSettings[] parent = settings.Parent is null ? [] : [Parse(settings.Parent, isParent: true)];
        LinkSettings[] links = [.. settings.Links.Select(link => Parse(link, isParent: false)), .. parent];
        if (Array.Find(links, link => link.Site == settings.Site) is { } own)
        {
            throw new SettingsException(
                $"{own.Flag} {settings.Site} names this site itself. Every site needs a name of its own, given with --site.");
        }

        if (links.GroupBy(link => link.Site).FirstOrDefault(same => same.Count() > 1) is { } twice)
        {
            throw new SettingsException(twice.Last().IsParent
                ? $"--link {twice.Key} names the parent, which is linked already. Leave the link out."
                : $"--link {twice.Key} is given twice. List all of a site's gateways in one link, with commas between them.");
        }

        return settings.Coordinator is not { } coordinator || coordinator == settings.Site || links.Any(link => link.Site == coordinator)
            ? links
            : throw new SettingsException($"--coordinator {coordinator} is not a linked site. Add --link {coordinator}=HOST:PORT.");
    }

    /// <summary>The name of the site's parent, if it has one.</summary>
    public static string? ParentOf(NodeSettings settings) => settings.Parent is null ? null : Parse(settings.Parent, isParent: true).Site;

    public static string CoordinatorOf(NodeSettings settings) => settings.Coordinator ?? ParentOf(settings) ?? settings.Site;

    private static string FlagOf(bool isParent) => isParent ? "--parent" : "--link";

    private static LinkSettings Parse(string text, bool isParent)
    {
        var equals = text.IndexOf('=', StringComparison.Ordinal);
        var site = text[..Math.Max(0, equals)].Trim();
        if (site.Length == 0 || site.AsSpan().ContainsAny(',', ':'))
        {
            throw new SettingsException(
                $"{FlagOf(isParent)} must be SITE=CONNECTION, as in hub=10.0.0.5:7401. The name of the site is missing.");
        }

        try
        {
            var connection = ConnectionString.Parse(text[(equals + 1)..], isLink: true);

            // Reads the file of authorities, so that a wrong path is reported before anything starts.
            return new LinkSettings(site, new GatewayOptions(connection).Connection, isParent, ParseRate(connection.MaxRate));
        }
        catch (FormatException mistake)
        {
            throw new SettingsException($"{FlagOf(isParent)} {site}: {mistake.Message}");
        }
    }

    private static long ParseRate(string? text)
    {
        if (text is null)
        {
            return 0;
        }

        return ByteSize.TryParse(text, out var rate) && rate >= LeastRate
            ? rate
            : throw new FormatException($"The option 'maxRate' must be bytes a second, such as 128KB, and at least 1KB, not '{text}'.");
    }
}
