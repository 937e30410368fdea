using System.Buffers;
using System.Text;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Logs;

/// <summary>
/// Keeps apart equal names on different hosts. The first host's names stay as they are and the others' end in
/// <c>#host</c>, which no request target can, so that apps' prefixes match on all of them.
/// </summary>
internal sealed class HostNames
{
    private static readonly SearchValues<byte> HostLetters =
        SearchValues.Create("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"u8);

    private byte[]? _first;
    private byte[] _name = [];

    /// <summary>Whether it is a DNS name, perhaps with a port. An address is not: in a log it is far likelier the client's.</summary>
    public static bool IsHost(ReadOnlySpan<byte> text)
    {
        var colon = text.IndexOf((byte)':');
        var name = (colon < 0 ? text : text[..colon]).TrimEnd((byte)'.');
        var lastLabel = name[(name.LastIndexOf((byte)'.') + 1)..];
        var portIsSound = colon < 0 || NumberText.Digits(text[(colon + 1)..]) is not null;
        return portIsSound && !lastLabel.IsEmpty && char.IsAsciiLetter((char)lastLabel[0]) && !name.ContainsAnyExcept(HostLetters);
    }

    /// <param name="host">Empty if the line names none. Its case and a usual port make no difference.</param>
    /// <returns>Good until the next call.</returns>
    public ReadOnlySpan<byte> NameOn(ReadOnlySpan<byte> host, ReadOnlySpan<byte> name)
    {
        host = host.EndsWith(":443"u8) ? host[..^4] : host.EndsWith(":80"u8) ? host[..^3] : host;
        host = host.TrimEnd((byte)'.');
        if (host is [] or [(byte)'-'] || Ascii.EqualsIgnoreCase(host, _first ??= host.ToArray()) || host.SequenceEqual(_first))
        {
            return name;
        }

        var length = name.Length + 1 + host.Length;
        _name = _name.Length < length ? new byte[2 * length] : _name;
        name.CopyTo(_name);
        _name[name.Length] = (byte)'#';
        var suffix = _name.AsSpan(name.Length + 1, host.Length);
        host.CopyTo(suffix);
        Ascii.ToLowerInPlace(suffix, out _);
        return _name.AsSpan(0, length);
    }
}
