using System.Text;
using CacheGrid.Engine;
using CacheGrid.Platform;

namespace CacheGrid.Silo.Remote;

/// <summary>Turns a name on the command line into the form it takes in a query.</summary>
internal static class NameArgument
{
    private const string RawArguments = "/proc/self/cmdline";

    public static string Escape(string name)
    {
        var bytes = BytesOf(name);
        return bytes.Length is > 0 and <= NodeCache.MaxNameBytes
            ? string.Concat(bytes.Select(octet => char.IsAsciiLetterOrDigit((char)octet) ? $"{(char)octet}" : $"%{octet:X2}"))
            : throw new SettingsException($"A name is 1 to {NodeCache.MaxNameBytes} bytes, and this one has {bytes.Length}.");
    }

    /// <summary>The runtime replaces bytes that are not UTF-8, which would make different names the same. Linux still has them.</summary>
    private static byte[] BytesOf(string name)
    {
        if (name.Contains('\uFFFD') && File.Exists(RawArguments))
        {
            var raw = File.ReadAllBytes(RawArguments).AsSpan()[..^1];
            var rawArguments = new List<byte[]>();
            foreach (var argument in raw.Split((byte)0))
            {
                rawArguments.Add(raw[argument].ToArray());
            }

            // Counted from the end, because a launcher such as `dotnet` adds words in front.
            var arguments = Environment.GetCommandLineArgs();
            var index = Array.IndexOf(arguments, name);
            if (index > 0)
            {
                return rawArguments[^(arguments.Length - index)];
            }
        }

        return Encoding.UTF8.GetBytes(name);
    }
}
