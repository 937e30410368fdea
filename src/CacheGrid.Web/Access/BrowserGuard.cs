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
    private static readonly Problem OtherOrigin =
        Problem.Forbidden("This node has no admin token, so it refuses requests from pages on another origin.");

    private readonly HashSet<string> _names =
        new([.. settings.AllowedHosts, "localhost", Environment.MachineName], StringComparer.OrdinalIgnoreCase);

    private string _lastAllowed = "";

    public Problem? Check(IHeaderDictionary headers)
    {
        var host = headers.Host.ToString();
        if (host != _lastAllowed)
        {
            // An address is safe, since no page can make it lead elsewhere. Only HTTP/1.0 may leave the host out.
            var name = new HostString(host).Host;
            if (host.Length > 0 && !IPAddress.TryParse(name, out _) && !_names.Contains(name) && !_names.Contains("*"))
            {
                return Problem.Forbidden($"This node has no admin token, so it does not answer to the host name '{name}'. "
                    + "Add the name with --allowed-host, or set adminToken.");
            }

            _lastAllowed = host;
        }

        return IsFromAnotherOrigin(headers, host) ? OtherOrigin : null;
    }

    private static bool IsFromAnotherOrigin(IHeaderDictionary headers, string host)
    {
        if (headers.Origin.Count > 0)
        {
            // The scheme is not compared, because a proxy in front may end TLS.
            var isSameHost = headers.Origin.ToString().Split("://") is [_, var authority]
                && authority.Equals(host, StringComparison.OrdinalIgnoreCase);
            return !isSameHost;
        }

        // An image or a script is fetched with no Origin. Following a link is allowed: the page sees nothing of the answer.
        return headers["Sec-Fetch-Site"].ToString() is "cross-site" or "same-site" && headers["Sec-Fetch-Dest"] != "document";
    }
}
