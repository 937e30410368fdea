using System.Globalization;
using System.Net;
using System.Net.Sockets;
using CacheGrid.Engine.Memory;
using CacheGrid.Platform;

namespace CacheGrid.Silo.Settings;

/// <summary>What one source says about one setting, and the ways to read it. Each way throws an error that names the source.</summary>
/// <param name="Setting">The setting.</param>
/// <param name="Items">One text, except for a list.</param>
/// <param name="Source">As the user wrote it: the flag, the variable, or the key and its file.</param>
/// <param name="Folder">What a relative path starts from.</param>
internal sealed record SettingValue(Setting Setting, IReadOnlyList<string> Items, string Source, string Folder)
{
    /// <summary>An empty value is more often an unset shell variable than a choice.</summary>
    public string Text => Items[0].Trim() is { Length: > 0 } text ? text : throw Refuse("is empty");

    public SettingsException Refuse(string problem) => new($"{Source} {problem}.");

    public SettingsException Expected(string what) => Refuse($"must be {what}, not '{Text}'");

    /// <summary>A site's name appears in headers, metric labels and <c>SITE=CONNECTION</c>, so it needs no escaping anywhere.</summary>
    public string Name() => Text.Length <= 64 && Text.All(letter => char.IsAsciiLetterOrDigit(letter) || letter is '-' or '_' or '.')
        ? Text
        : throw Expected("1 to 64 letters, digits, '-', '_' or '.'");

    public string FullPath() => Text.Contains('\0') ? throw Expected("a path") : Path.GetFullPath(Text, Folder);

    public long Size(long least, long most)
    {
        var bytes = ByteSize.TryParse(Text, out var parsed) ? parsed : throw Expected(ByteSize.Spelling);
        return bytes < least ? throw Expected($"at least {ByteSize.Format(least)}")
            : bytes > most ? throw Expected($"at most {ByteSize.Format(most)}")
            : bytes;
    }

    public TimeSpan Seconds(double least, double most) =>
        double.TryParse(Text, NumberStyles.Float, CultureInfo.InvariantCulture, out var seconds) && seconds >= least && seconds <= most
            ? TimeSpan.FromSeconds(seconds)
            : throw Expected(string.Create(CultureInfo.InvariantCulture, $"a number of seconds from {least} to {most}"));

    public bool Switch() => Text.ToLowerInvariant() switch
    {
        "true" or "1" => true,
        "false" or "0" => false,
        _ => throw Expected("true or false"),
    };

    public T Choice<T>()
        where T : struct, Enum
    {
        var names = Enum.GetNames<T>();
        return names.Contains(Text, StringComparer.OrdinalIgnoreCase)
            ? Enum.Parse<T>(Text, ignoreCase: true)
            : throw Expected($"one of {string.Join(", ", names).ToLowerInvariant()}");
    }

    public Uri Url() => Uri.TryCreate(Text, UriKind.Absolute, out var url) && url.Scheme is "http" or "https"
        ? url
        : throw Expected("an http or https URL");

    /// <summary>HOST:PORT, or a port alone for loopback.</summary>
    public IPEndPoint EndPoint()
    {
        var colon = Text.LastIndexOf(':');
        var host = colon < 0 ? "localhost" : Text[..colon];
        var isBareIPv6 = host.Contains(':') && !host.StartsWith('[');
        var hasPort = ushort.TryParse(Text.AsSpan(colon + 1), NumberStyles.None, CultureInfo.InvariantCulture, out var port);
        return host.Length > 0 && !isBareIPv6 && hasPort
            ? new IPEndPoint(Resolve(host), port)
            : throw Expected("an address and a port from 0 to 65535, such as 127.0.0.1:7400, 0.0.0.0:7400 or [::1]:7400");
    }

    public string FileContent()
    {
        try
        {
            var content = File.ReadAllText(FullPath()).Trim();
            return content.Length > 0 ? content : throw Refuse($"names {FullPath()}, which is empty");
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            throw Refuse($"cannot be read: {failure.Message.TrimEnd('.')}");
        }
    }

    private IPAddress Resolve(string host)
    {
        if (host.Equals("localhost", StringComparison.OrdinalIgnoreCase))
        {
            return IPAddress.Loopback;
        }

        if (IPAddress.TryParse(host, out var address))
        {
            return address;
        }

        try
        {
            var found = Uri.CheckHostName(host) == UriHostNameType.Dns ? Dns.GetHostAddresses(host) : [];
            return found.MinBy(candidate => candidate.AddressFamily)
                ?? throw Refuse($"names '{host}', which is neither an address nor a host name");
        }
        catch (SocketException failure)
        {
            throw Refuse($"names the host '{host}', which was not found ({failure.Message})");
        }
    }
}
