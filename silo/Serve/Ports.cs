using System.Net;
using System.Net.Sockets;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;

namespace CacheGrid.Silo.Serve;

/// <summary>Tries the four addresses before anything starts, so a node that cannot listen touches no data and joins no site.</summary>
internal static class Ports
{
    /// <exception cref="SettingsException">Two flags name one port.</exception>
    public static void CheckApart(NodeSettings settings)
    {
        var doors = settings.Ports;
        foreach (var (flag, at) in doors.Where(door => door.At.Port != 0))
        {
            if (doors.First(door => Overlap(door.At, at)).Flag is var first && first != flag)
            {
                throw new SettingsException($"{first} and {flag} both use port {at.Port}.");
            }
        }
    }

    /// <summary>Gives the settings with each port 0 replaced by a free one: Orleans must know its ports before it binds them.</summary>
    /// <exception cref="IOException">An address cannot be listened on.</exception>
    public static NodeSettings Resolve(NodeSettings settings)
    {
        var probes = new List<Socket>();
        try
        {
            return settings with
            {
                Http = Probe("--http", settings.Http, probes),
                Resp = Probe("--resp", settings.Resp, probes),
                Gateway = Probe("--gateway", settings.Gateway, probes),
                Silo = Probe("--silo", settings.Silo, probes),
            };
        }
        finally
        {
            probes.ForEach(probe => probe.Dispose());
        }
    }

    private static IPEndPoint Probe(string flag, IPEndPoint address, List<Socket> probes)
    {
        try
        {
            var socket = new Socket(address.AddressFamily, SocketType.Stream, ProtocolType.Tcp);
            probes.Add(socket);
            socket.Bind(address);
            return (IPEndPoint)socket.LocalEndPoint!;
        }
        catch (SocketException failure)
        {
            var reason = failure.SocketErrorCode switch
            {
                SocketError.AddressAlreadyInUse =>
                    $"port {address.Port} is already in use. Stop what uses it or choose another; port 0 picks a free one",
                SocketError.AddressNotAvailable => $"{address.Address} is not an address of this machine",
                SocketError.AccessDenied => $"this user may not listen on port {address.Port}",
                _ => failure.Message,
            };
            throw new IOException($"Cannot listen on {flag} {address}: {reason}.");
        }
    }

    private static bool Overlap(IPEndPoint one, IPEndPoint other) =>
        one.Port == other.Port && (one.Address.Equals(other.Address) || IsEverywhere(one.Address) || IsEverywhere(other.Address));

    private static bool IsEverywhere(IPAddress address) => address.Equals(IPAddress.Any) || address.Equals(IPAddress.IPv6Any);
}
