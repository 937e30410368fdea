namespace CacheGrid.Replay.Requests;

/// <summary>One request of a trace.</summary>
internal readonly record struct TraceRequest
{
    /// <summary>Points into the batch it came in: copy it to keep it.</summary>
    public ReadOnlyMemory<byte> Name { get; init; }

    public ulong Hash { get; init; }

    /// <summary>The position in the trace, from 0.</summary>
    public long Index { get; init; }

    /// <summary>Unix milliseconds that never run backwards; 0 in a trace without times.</summary>
    public long Time { get; init; }

    /// <summary>Bytes; 1 in a trace without sizes.</summary>
    public long Size { get; init; }

    /// <summary>True if the name was last seen with another size.</summary>
    public bool Resized { get; init; }

    /// <summary>0 for no expiry.</summary>
    public long TtlMilliseconds { get; init; }

    /// <summary>Sites are numbered from 0 in order of appearance, or in the order of the topology.</summary>
    public int Site { get; init; }

    public RequestKind Kind { get; init; }

    /// <summary>Empty unless the trace has a content type column. Points into the batch, like the name.</summary>
    public ReadOnlyMemory<byte> ContentType { get; init; }
}

internal enum RequestKind : byte
{
    Get,
    Put,
    Delete,
}

/// <summary>What a trace records besides names.</summary>
[Flags]
internal enum TraceFields
{
    None = 0,
    Time = 1,
    Op = 2,
    Size = 4,
    Ttl = 8,
    Site = 16,
    ContentType = 32,
}
