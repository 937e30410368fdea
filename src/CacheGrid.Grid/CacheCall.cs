using CacheGrid.Contracts;

namespace CacheGrid.Grid;

/// <summary>
/// A get, put or delete as data, for a door that pipelines: <see cref="GridCache.TryRun"/> answers it at once, or it waits for
/// <see cref="GridCache.RunAsync"/> with others. It has no name or value until then, so making one allocates nothing.
/// </summary>
internal readonly struct CacheCall
{
    /// <summary>The wire's form, for <see cref="GridCache"/>.</summary>
    internal readonly Operation Operation;

    private CacheCall(in Operation operation) => Operation = operation;

    public bool IsRead => Operation.IsRead;

    public bool TakesValue => Operation.Kind is OperationKind.Put or OperationKind.Append;

    public bool ReturnsValue => Operation.Kind == OperationKind.Get || Operation.ReturnValue;

    /// <param name="counted">False if an earlier try has already counted as the request.</param>
    public static CacheCall Get(bool counted = true) => new(new Operation { Kind = OperationKind.Get, Uncounted = !counted });

    /// <inheritdoc cref="OperationKind.Peek"/>
    public static CacheCall Peek() => new(new Operation { Kind = OperationKind.Peek });

    public static CacheCall Put(Lifetime lifetime = default, Precondition precondition = default, string? contentType = null) =>
        Write(OperationKind.Put, precondition, lifetime, contentType);

    public static CacheCall Delete(Precondition precondition = default) => Write(OperationKind.Delete, precondition);

    /// <inheritdoc cref="OperationKind.Expire"/>
    public static CacheCall Expire(Lifetime lifetime, Precondition precondition = default) =>
        Write(OperationKind.Expire, precondition, lifetime);

    public static CacheCall Increment(long amount) => new(new Operation { Kind = OperationKind.Increment, Number = amount });

    public static CacheCall Append() => new(new Operation { Kind = OperationKind.Append });

    /// <summary>Makes a put, delete or expire return the value that it found.</summary>
    public CacheCall ReturningValue() => new(Operation with { ReturnValue = true });

    /// <summary>A call that would return a longer value is not run, and answers <see cref="OutcomeStatus.Deferred"/>.</summary>
    public CacheCall UpTo(int valueBytes) => new(Operation with { MaxValueBytes = valueBytes });

    /// <summary>The call with a copy of its name and value, ready to wait.</summary>
    public CacheCall On(ReadOnlySpan<byte> name, ReadOnlySpan<byte> value = default) =>
        new(Operation with { Name = name.ToArray(), Value = TakesValue ? value.ToArray() : null });

    private static CacheCall Write(OperationKind kind, Precondition precondition, Lifetime lifetime = default, string? type = null) =>
        new(new Operation
        {
            Kind = kind,
            Condition = precondition.Condition,
            Version = precondition.Version,
            Lifetime = lifetime,
            ContentType = type,
        });
}

/// <summary>What must hold for a write to happen. The name's owner checks it and writes in one step.</summary>
/// <param name="Condition">All of its flags.</param>
/// <param name="Version">For <see cref="Condition.VersionEquals"/>.</param>
internal readonly record struct Precondition(Condition Condition, long Version = 0)
{
    public static Precondition None => default;

    public static Precondition Absent => new(Condition.Absent);

    public static Precondition Present => new(Condition.Present);

    public static Precondition VersionIs(long version) => new(Condition.VersionEquals, version);
}

/// <summary>How a put or a delete ended.</summary>
/// <param name="Status">A delete that found nothing answers <see cref="OutcomeStatus.Miss"/>.</param>
/// <param name="Version">Of the entry that a put left.</param>
/// <param name="Error">For a failure: a sentence that names the cause.</param>
internal readonly record struct WriteResult(OutcomeStatus Status, long Version, string? Error);
