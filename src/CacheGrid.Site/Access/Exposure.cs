using System.Net;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;

namespace CacheGrid.Site.Access;

/// <summary>Keeps a node from being open to the network by accident.</summary>
internal static class Exposure
{
    /// <summary>Whether other machines can reach the node, and need no token.</summary>
    public static bool IsOpenToNetwork(NodeSettings settings) => settings.AdminToken is null && Exposed(settings).Any();

    /// <exception cref="SettingsException">The node would be open to the network, and the operator has not said so.</exception>
    public static void Check(NodeSettings settings)
    {
        if (IsOpenToNetwork(settings) && !settings.Insecure)
        {
            throw new SettingsException(
                $"Without adminToken, anyone who can reach {string.Join(" or ", Exposed(settings))} could read and change the cache. "
                + "Set adminToken (or CACHEGRID_ADMIN_TOKEN), listen on 127.0.0.1, or pass --insecure.");
        }
    }

    private static IEnumerable<string> Exposed(NodeSettings settings) =>
        settings.Ports
            .Where(door => !IPAddress.IsLoopback(door.At.Address))
            .Select(door => $"{door.Flag} {door.At}");
}
