using System.Text;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Traces.Formats;

/// <summary>What the user says about a file where its content leaves a doubt.</summary>
internal sealed record TraceOptions
{
    /// <summary>One of <see cref="TraceFormats.Names"/>; null to recognise it.</summary>
    public string? Format { get; init; }

    /// <summary>Such as <c>name=url,time=3</c>.</summary>
    public string? Columns { get; init; }

    public Encoding? Encoding { get; init; }

    /// <summary>The zone of times that are written without one.</summary>
    public TimeZoneInfo TimeZone { get; init; } = TimeZoneInfo.Utc;

    public DateOrder DateOrder { get; init; }

    /// <summary>Of times that are plain numbers; null to tell it from the heading or the magnitude.</summary>
    public TimeUnit? TimeUnit { get; init; }

    /// <summary>If false, times are read only where there are lifetimes, so that odd or ambiguous dates are no obstacle.</summary>
    public bool NeedsTimes { get; init; } = true;

    /// <summary>Whether names are matched against text that is not ASCII, so that a guess at their encoding will not do.</summary>
    public bool NeedsDecodedNames { get; init; }

    /// <summary>The only sites that may occur, in the order of their numbers; null for any.</summary>
    public IReadOnlyList<string>? Sites { get; init; }
}
