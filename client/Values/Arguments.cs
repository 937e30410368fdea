using System.Runtime.CompilerServices;
using System.Text;
using CacheGrid.Contracts;

namespace CacheGrid.Client.Values;

/// <summary>Checks a caller's names and lifetimes, and gives them the form that they travel in.</summary>
internal static class Arguments
{
    /// <summary>The usual encoding replaces what it cannot encode, which would give two names one entry.</summary>
    public static UTF8Encoding StrictUtf8 { get; } = new(encoderShouldEmitUTF8Identifier: false, throwOnInvalidBytes: true);

    public static byte[] NameOf(string name, [CallerArgumentExpression(nameof(name))] string parameter = "")
    {
        ArgumentException.ThrowIfNullOrEmpty(name, parameter);
        try
        {
            var bytes = StrictUtf8.GetBytes(name);
            return bytes.Length <= Operation.MaxNameBytes
                ? bytes
                : throw Wrong($"is {bytes.Length} bytes, and the limit is {Operation.MaxNameBytes}");
        }
        catch (EncoderFallbackException failure)
        {
            throw Wrong($"has half a surrogate pair at index {failure.Index}, so it has no UTF-8 form", failure);
        }

        ArgumentException Wrong(string problem, Exception? cause = null) => new($"The {parameter} {problem}.", parameter, cause);
    }

    public static Lifetime LifetimeOf(TimeSpan? lifetime) => lifetime switch
    {
        null => Lifetime.AppDefault,
        { Ticks: > 0 } span => Lifetime.After(Milliseconds(span)),
        _ when lifetime == Timeout.InfiniteTimeSpan => Lifetime.Never,
        _ => throw new ArgumentOutOfRangeException(
            nameof(lifetime), lifetime, "A lifetime must be above zero, or Timeout.InfiniteTimeSpan."),
    };

    public static long Milliseconds(TimeSpan span) => (long)Math.Ceiling(span.TotalMilliseconds);

    /// <summary>Another door can set a lifetime longer than a <see cref="TimeSpan"/> holds.</summary>
    public static TimeSpan SpanOf(long milliseconds) =>
        new(Math.Clamp(milliseconds, 0, long.MaxValue / TimeSpan.TicksPerMillisecond) * TimeSpan.TicksPerMillisecond);
}
