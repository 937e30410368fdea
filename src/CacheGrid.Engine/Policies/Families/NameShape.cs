namespace CacheGrid.Engine.Policies.Families;

/// <summary>Hashes the first words of a name and leaves out its identifiers, so <c>v2:session:9f3c</c> is just <c>session</c>.</summary>
/// <remarks>
/// A word is letters between punctuation that could not be a hexadecimal number. The end of a name is never one.
/// A random token sometimes passes for a word, which gives its name a shape too rare to become a family.
/// </remarks>
internal static class NameShape
{
    private const int MaxWords = 3;
    private const int MaxBytes = 64;
    private const uint Prime = 0x01000193;

    public static uint Of(ReadOnlySpan<byte> name)
    {
        var (shape, word, words) = (0u, 0u, 0);
        var (hasDigit, isHexadecimal) = (false, true);
        foreach (var character in name[..Math.Min(name.Length, MaxBytes)])
        {
            var letter = (uint)((character | 0x20) - 'a');
            if ((uint)(character - '0') <= 9)
            {
                hasDigit = true;
            }
            else if (letter <= 'z' - 'a' || character > 127)
            {
                word = (word ^ character) * Prime;
                isHexadecimal &= letter <= 'f' - 'a';
            }
            else
            {
                if (!hasDigit && !isHexadecimal)
                {
                    shape = (shape + word) * Prime;
                    if (++words == MaxWords)
                    {
                        break;
                    }
                }

                (word, hasDigit, isHexadecimal) = (0, false, true);
            }
        }

        return shape;
    }
}
