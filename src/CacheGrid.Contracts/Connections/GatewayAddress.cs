using System.Globalization;
using System.Net;

namespace CacheGrid.Contracts.Connections;

/// <summary>A host name or IP address, and a port. A name is resolved anew at each dial.</summary>
internal readonly record struct GatewayAddress(string Host, int Port)
{
    public const int DefaultPort = 7401;

    /// <summary>Reads <c>HOST</c>, <c>HOST:PORT</c> or <c>[IPV6]:PORT</c>.</summary>
    /// <exception cref="FormatException">It is none of these.</exception>
    public static GatewayAddress Parse(string text)
    {
        if (text.Contains("://", StringComparison.Ordinal) || text.Contains('@', StringComparison.Ordinal))
        {
            throw new FormatException("A gateway is HOST:PORT, not a URL, and a token goes in the option token=.");
        }

        var colon = text.LastIndexOf(':');
        var hasPort = colon > text.LastIndexOf(']');
        var host = hasPort ? text[..colon] : text;
        var port = DefaultPort;
        if (hasPort && !TryParsePort(text.AsSpan(colon + 1), out port))
        {
            throw new FormatException($"The port of the gateway '{text}' must be a number from 1 to 65535.");
        }

        var bracketed = host is ['[', .., ']'];
        host = bracketed ? host[1..^1] : host;
        var valid = Uri.CheckHostName(host) switch
        {
            UriHostNameType.IPv6 => bracketed && !host.StartsWith('['),

            // Short forms such as 7401 or 10.5 are legal IPv4, and always a slip.
            UriHostNameType.IPv4 => !bracketed && host.AsSpan().Count('.') == 3,
            UriHostNameType.Dns => !bracketed && host.Length <= 253 && !host.All(letter => letter == '.' || char.IsAsciiDigit(letter)),
            _ => false,
        };
        return valid
            ? new GatewayAddress(host, port)
            : throw new FormatException($"The gateway '{text}' is not HOST:PORT, as in 10.0.0.5:7401, hub.example:7401 or [::1]:7401.");
    }

    public override string ToString() =>
        string.Create(CultureInfo.InvariantCulture, $"{(Host.Contains(':', StringComparison.Ordinal) ? $"[{Host}]" : Host)}:{Port}");

    private static bool TryParsePort(ReadOnlySpan<char> text, out int port) =>
        int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out port) && port is > 0 and <= IPEndPoint.MaxPort;
}
