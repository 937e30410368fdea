using System.Runtime.InteropServices;
using System.Security.Cryptography;
using System.Text;
using CacheGrid.Contracts;

namespace CacheGrid.Client.Hosting;

/// <summary>Names for the keys of .NET's cache interfaces, which may be any string: empty, of any length, or not valid text.</summary>
internal static class Keys
{
    /// <summary>Enough to keep the name in its app, and to fit with the hash at three bytes a character.</summary>
    private const int KeptCharacters = 300;

    public static string NameOf(string prefix, string key)
    {
        ArgumentNullException.ThrowIfNull(key);
        var name = prefix + key;
        var text = name.AsSpan().ContainsAnyInRange('\uD800', '\uDFFF') ? Encoding.UTF8.GetString(Encoding.UTF8.GetBytes(name)) : name;
        var isWhole = text == name;
        if (isWhole && Encoding.UTF8.GetByteCount(name) is > 0 and <= Operation.MaxNameBytes)
        {
            return name;
        }

        // UTF-8 gives every half of a surrogate pair the same bytes, so such a key is hashed as it is, after a byte that UTF-8 never has.
        var hash = SHA256.HashData(isWhole ? Encoding.UTF8.GetBytes(name) : [0xFF, .. MemoryMarshal.AsBytes(name.AsSpan())]);
        var kept = text.Length < KeptCharacters ? text.Length
            : char.IsHighSurrogate(text[KeptCharacters - 1]) ? KeptCharacters - 1
            : KeptCharacters;
        return $"{text.AsSpan(0, kept)}#{Convert.ToHexStringLower(hash)}";
    }
}
