using System.Text;
using CacheGrid.Replay.Requests;

namespace CacheGrid.Replay.Traces.Formats;

/// <summary>The words that traces use for gets, puts and deletes.</summary>
internal static class Operations
{
    private static readonly (byte[] Word, RequestKind Kind)[] Words =
    [
        .. Spellings(RequestKind.Get, "get", "gets", "get_lease", "read", "r", "getex"),
        .. Spellings(RequestKind.Put, "set", "put", "set_lease", "write", "w", "setex", "insert", "update"),
        .. Spellings(RequestKind.Put, "add", "replace", "cas", "append", "prepend", "incr", "decr"),
        .. Spellings(RequestKind.Delete, "delete", "del", "remove", "unlink", "purge"),
    ];

    public static RequestKind? Parse(ReadOnlySpan<byte> text)
    {
        foreach (var (word, kind) in Words)
        {
            if (word.Length == text.Length && Ascii.EqualsIgnoreCase(word, text))
            {
                return kind;
            }
        }

        return null;
    }

    private static IEnumerable<(byte[], RequestKind)> Spellings(RequestKind kind, params string[] words) =>
        words.Select(word => (Encoding.ASCII.GetBytes(word), kind));
}
