using System.IO.Hashing;
using System.Text.Unicode;
using CacheGrid.Replay.Input;

namespace CacheGrid.Replay.Requests;

/// <summary>Numbers the sites of a trace. Letter case does not tell sites apart.</summary>
/// <param name="known">The sites of the topology, if there is one.</param>
internal sealed class SiteNumbers(IReadOnlyList<string>? known)
{
    public const int Limit = 10_000;

    private readonly Dictionary<ulong, int> _bySpelling = [];
    private readonly Dictionary<string, int> _byName =
        (known ?? []).Index().ToDictionary(site => site.Item, site => site.Index, StringComparer.OrdinalIgnoreCase);

    public int Count => _byName.Count;

    public int NumberOf(ReadOnlySpan<byte> site, long line)
    {
        var spelling = XxHash3.HashToUInt64(site);
        if (!_bySpelling.TryGetValue(spelling, out var number))
        {
            _bySpelling[spelling] = number = Find(site, line);
        }

        return number;
    }

    private int Find(ReadOnlySpan<byte> site, long line)
    {
        var name = TextEncodings.Decode(site);
        if (_byName.TryGetValue(name, out var number))
        {
            return number;
        }

        if (known is not null)
        {
            var cure = Utf8.IsValid(site)
                ? "Add it there, or name another column with --columns site=COLUMN."
                : "The line is not UTF-8: name its code page with --encoding.";
            throw new ReplayException(
                $"Line {line} names the site '{TextEncodings.Excerpt(site)}', which the topology does not have. {cure}");
        }

        return Count < Limit
            ? _byName[name] = Count
            : throw new ReplayException(
                $"Line {line} names more than {Limit} different sites. "
                + "Name another column with --columns site=COLUMN, or none with --columns site=.");
    }
}
