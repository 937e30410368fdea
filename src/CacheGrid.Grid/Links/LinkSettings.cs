using CacheGrid.Contracts.Connections;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Links;

/// <summary>One <c>--link SITE=CONNECTION</c>.</summary>
internal sealed record LinkSettings(string Site, ConnectionString Connection)
{
    /// <exception cref="SettingsException">The message names the link and the mistake, and never a token.</exception>
    public static LinkSettings[] ParseAll(NodeSettings settings)
    {
        var links = settings.Links.Select(Parse).ToArray();
        if (links.Any(link => link.Site == settings.Site))
        {
            throw new SettingsException(
                $"--link {settings.Site} names this site itself. Every site needs a name of its own, given with --site.");
        }

        if (links.GroupBy(link => link.Site).FirstOrDefault(same => same.Count() > 1) is { } twice)
        {
            throw new SettingsException(
                $"--link {twice.Key} is given twice. List all of a site's gateways in one link, with commas between them.");
        }

        return settings.Coordinator is not { } coordinator || coordinator == settings.Site || links.Any(link => link.Site == coordinator)
            ? links
            : throw new SettingsException($"--coordinator {coordinator} is not a linked site. Add --link {coordinator}=HOST:PORT.");
    }

    private static LinkSettings Parse(string text)
    {
        var equals = text.IndexOf('=', StringComparison.Ordinal);
        var site = text[..Math.Max(0, equals)].Trim();
        if (site.Length == 0 || site.AsSpan().ContainsAny(',', ':'))
        {
            throw new SettingsException("--link must be SITE=CONNECTION, as in hub=10.0.0.5:7401. The name of the site is missing.");
        }

        try
        {
            var connection = ConnectionString.Parse(text[(equals + 1)..], isLink: true);

            // Reads the file of authorities, so that a wrong path is reported before anything starts.
            return new LinkSettings(site, new GatewayOptions(connection).Connection);
        }
        catch (FormatException mistake)
        {
            throw new SettingsException($"--link {site}: {mistake.Message}");
        }
    }
}
