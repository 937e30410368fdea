using System.Globalization;

namespace CacheGrid.Contracts.Connections;

/// <summary>How to reach a site: gateways, then options, as in <c>10.0.0.5:7401,10.0.0.6:7401,token=…,tls=true</c>.</summary>
internal sealed record ConnectionString
{
    /// <summary>How many of the last options are for links only.</summary>
    private const int LinkOptions = 2;

    private static readonly string[] Options = ["token", "tls", "tlsCa", "tlsName", "utility", "maxRate"];

    public required IReadOnlyList<GatewayAddress> Gateways { get; init; }

    public string? Token { get; init; }

    public bool Tls { get; init; }

    /// <summary>The path of a PEM file with the authorities to trust instead of the system's.</summary>
    public string? TlsCa { get; init; }

    /// <summary>The name that the certificate must carry, if not the host that is dialled.</summary>
    public string? TlsName { get; init; }

    /// <summary>For links only: what a hit at that site is worth.</summary>
    public double? Utility { get; init; }

    /// <summary>For links only: a size, in bytes a second.</summary>
    public string? MaxRate { get; init; }

    /// <exception cref="FormatException">The message names the mistake, and repeats nothing that may be a token.</exception>
    public static ConnectionString Parse(string text, bool isLink = false)
    {
        var gateways = new List<GatewayAddress>();
        var options = new Dictionary<string, string>();
        foreach (var part in text.Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries))
        {
            var equals = part.IndexOf('=', StringComparison.Ordinal);
            var mayBeSecret = options.ContainsKey("token");
            if (equals < 0)
            {
                gateways.Add(options.Count == 0 ? GatewayAddress.Parse(part) : throw MisplacedPart(part, mayBeSecret));
                continue;
            }

            var given = part[..equals].TrimEnd();
            if (given.AsSpan().ContainsAny(';', ' '))
            {
                throw new FormatException("The parts of a connection string are separated by commas, as in 127.0.0.1:7401,tls=true.");
            }

            var name = Array.Find(Options, option => option.Equals(given, StringComparison.OrdinalIgnoreCase))
                ?? throw UnknownOption(given, mayBeSecret, isLink);
            var value = part[(equals + 1)..].TrimStart();
            if (value.Length == 0 || !options.TryAdd(name, value))
            {
                throw new FormatException($"The option '{name}' {(value.Length == 0 ? "has no value" : "is given twice")}.");
            }
        }

        if (gateways.Count == 0)
        {
            throw new FormatException("The connection string names no gateway. It starts with HOST:PORT, as in 127.0.0.1:7401.");
        }

        if (!isLink && Array.Find(Options[^LinkOptions..], options.ContainsKey) is { } misplaced)
        {
            throw new FormatException($"The option '{misplaced}' is for links between sites only.");
        }

        return new ConnectionString
        {
            Gateways = [.. gateways.Distinct()],
            Token = options.GetValueOrDefault("token"),
            Tls = ParseTls(options),
            TlsCa = options.GetValueOrDefault("tlsCa"),
            TlsName = options.GetValueOrDefault("tlsName"),
            Utility = options.TryGetValue("utility", out var utility) ? ParseUtility(utility) : null,
            MaxRate = options.GetValueOrDefault("maxRate"),
        };
    }

    /// <summary>The gateways alone, which is safe to log.</summary>
    public override string ToString() => string.Join(',', Gateways);

    private static FormatException MisplacedPart(string part, bool mayBeSecret)
    {
        var subject = mayBeSecret ? "A part after the token" : $"'{part}'";
        return new FormatException($"{subject} is not NAME=VALUE. Gateways come before options, and no value may hold a comma.");
    }

    private static FormatException UnknownOption(string given, bool mayBeSecret, bool isLink)
    {
        var subject = mayBeSecret && given.Length > 12 ? "An option after the token" : $"The option '{given}'";
        var known = isLink ? Options : Options[..^LinkOptions];
        return new FormatException($"{subject} is unknown. The options are {string.Join(", ", known)}.");
    }

    private static bool ParseTls(Dictionary<string, string> options)
    {
        var implied = options.ContainsKey("tlsCa") || options.ContainsKey("tlsName");
        if (!options.TryGetValue("tls", out var text))
        {
            return implied;
        }

        if (!bool.TryParse(text, out var tls))
        {
            throw new FormatException($"The option 'tls' must be true or false, not '{text}'.");
        }

        return tls || !implied ? tls : throw new FormatException("The options 'tlsCa' and 'tlsName' cannot go with tls=false.");
    }

    private static double ParseUtility(string text)
    {
        var isNumber = double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var utility);
        return isNumber && double.IsFinite(utility) && utility >= 0
            ? utility
            : throw new FormatException($"The option 'utility' must be a number, 0 or more, not '{text}'.");
    }
}
