using System.Net;
using CacheGrid.Node.Settings;
using CacheGrid.Web.Messages;
using Microsoft.AspNetCore.Http;

namespace CacheGrid.Web.Access;

/// <summary>
/// Protects a node with no token from the web pages that its operator visits. A page can reach the node by sending a
/// request across origins, or by pointing its own host name at the node's address.
/// </summary>
internal sealed class BrowserGuard(NodeSettings settings)
{
    private static readonly Problem OtherOrigin = Problem.Forbidden(
        "This node has no admin token, so it refuses requests from pages on another origin. If its own page came through a proxy, "
        + "add that page's host with --allowed-host, have the proxy pass the Host header on, or set adminToken.");

    private readonly HashSet<string> _names =
        new([.. settings.AllowedHosts, "localhost", Environment.MachineName], StringComparer.OrdinalIgnoreCase);

    private string _lastAllowed = "";

    public Problem? Check(IHeaderDictionary headers)
    {
        var host = headers.Host.ToString();
        if (host != _lastAllowed)
        {
            // Only HTTP/1.0 may leave the host out.
            var name = new HostString(host).Host;
            if (host.Length > 0 && !IsKnown(name))
            {
                return Problem.Forbidden($"This node has no admin token, so it does not answer to the host name '{name}'. "
                    + "Add the name with --allowed-host, or set adminToken.");
            }

            _lastAllowed = host;
        }

        return IsFromAnotherOrigin(headers, host) ? OtherOrigin : null;
    }

    private bool IsFromAnotherOrigin(IHeaderDictionary headers, string host)
    {
        var site = headers["Sec-Fetch-Site"].ToString();
        if (headers.Origin.Count == 0)
        {
            // An image or a script is fetched with no Origin. Following a link is allowed: the page sees nothing of the answer.
            return site is "cross-site" or "same-site" && headers["Sec-Fetch-Dest"] != "document";
        }

        // The scheme is not compared, because a proxy in front may end TLS.
        if (headers.Origin.ToString().Split("://") is not [_, var page])
        {
            return true;
        }

        return !page.Equals(host, StringComparison.OrdinalIgnoreCase) && !IsBehindProxy(new HostString(page).Host, site);
    }

    // A proxy may have put the node's address in Host. Sec-Fetch-Site compares the addresses that the browser used.
    // Over plain HTTP there is none, and then only a name that the operator listed tells of a proxy.
    private bool IsBehindProxy(string page, string site) => site switch
    {
        "same-origin" => IsKnown(page),
        "" => settings.AllowedHosts.Contains(page, StringComparer.OrdinalIgnoreCase),
        _ => false,
    };

    // An address is safe, since no page can make it lead elsewhere.
    private bool IsKnown(string name) => IPAddress.TryParse(name, out _) || _names.Contains(name) || _names.Contains("*");
}
