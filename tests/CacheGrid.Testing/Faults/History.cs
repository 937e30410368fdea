using System.Collections.Concurrent;
using System.Diagnostics;

namespace CacheGrid.Testing.Faults;

internal enum CallKind
{
    Get,
    Put,
    Delete,
    DeletePrefix,
    Increment,

    /// <summary>The origin received a request, and made up the value that it will answer.</summary>
    Load,
}

internal enum CallResult
{
    Ok,

    /// <summary>The node answered with an error. A write may have happened, but not after that answer.</summary>
    Refused,

    /// <summary>The connection broke or timed out, so a write may happen at any later time.</summary>
    Unknown,
}

/// <summary>One operation as its caller saw it. Times are in milliseconds, by one clock.</summary>
internal sealed record Call(CallKind Kind, string Site, string Name, double Start, double End)
{
    public string Node { get; init; } = "";

    public CallResult Result { get; init; }

    /// <summary>What was put, loaded or got; null for a miss. No two puts or loads have the same.</summary>
    public string? Value { get; init; }

    public double? Lifetime { get; init; }

    /// <summary>A put that was to happen only if the name had the value <see cref="Expected"/>, or none if that is null.</summary>
    public bool IsConditional { get; init; }

    public string? Expected { get; init; }

    /// <summary>What an increment added.</summary>
    public long Amount { get; init; }

    /// <summary>What an increment answered.</summary>
    public long Total { get; init; }

    /// <summary>The latest that it can have taken effect.</summary>
    public double DoneBy => Result == CallResult.Unknown ? double.PositiveInfinity : End;

    public override string ToString()
    {
        var detail = Kind == CallKind.Increment ? $"+{Amount:x} = {Total:x}" : Value ?? "-";
        detail += Lifetime is null ? "" : $" for {Lifetime} ms";
        detail += IsConditional ? $" if {Expected ?? "absent"}" : "";
        return $"{Start:F1} to {End:F1} at {Site} {Node}: {Kind} {Name} {detail} {Result}";
    }
}

internal readonly record struct Period(double From, double To)
{
    public bool Covers(Call call) => From <= call.Start && call.End <= To;

    public bool Meets(double from, double to) => From <= to && from <= To;
}

/// <summary>Everything that happened in a fault run.</summary>
internal sealed class History
{
    private readonly long _started = Stopwatch.GetTimestamp();

    public ConcurrentQueue<Call> Calls { get; } = [];

    /// <summary>For each site, the one at the top of its tree of parents. Empty if promise 9 is not to be checked.</summary>
    public Dictionary<string, string> TopParents { get; } = [];

    /// <summary>When every node ran and the link was up.</summary>
    public List<Period> Calm { get; } = [];

    /// <summary>When a site had lost its link and nothing else.</summary>
    public List<(string Site, Period Period)> CutOff { get; } = [];

    /// <summary>When no entry may be lost.</summary>
    public List<Period> Lossless { get; } = [];

    /// <summary>When a site may have acknowledged writes on a node that ended, and of whose writes no other node knows.</summary>
    public List<(string Site, Period Period)> Unheard { get; } = [];

    /// <summary>Those of them after which the site itself had no memory of the node either.</summary>
    public List<(string Site, Period Period)> Forgotten { get; } = [];

    /// <summary>When the versions of some site may have been off, and by how much at most.</summary>
    public List<(Period Period, double Error)> WrongVersions { get; } = [];

    /// <summary>When some node may have counted too little time, and how much at most.</summary>
    public List<(Period Period, double Error)> WrongLifetimes { get; } = [];

    public List<(double At, string Fault)> Faults { get; } = [];

    public double Now => Stopwatch.GetElapsedTime(_started).TotalMilliseconds;
}
