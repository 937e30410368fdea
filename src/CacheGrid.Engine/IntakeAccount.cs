namespace CacheGrid.Engine;

/// <summary>One connection's or upload's part of the <see cref="Intake"/>. Keep it in a field that is not read-only.</summary>
internal struct IntakeAccount(NodeCache cache)
{
    /// <summary>Bytes count in whole steps, so small values never touch what the node's threads share.</summary>
    public const int StepBytes = 64 << 10;

    private long _counted;

    /// <summary>Call it when the buffers for a put of this name have grown to this many bytes, or are about to.</summary>
    public void RaiseTo(long bytes, ReadOnlySpan<byte> name)
    {
        if (bytes >= _counted + StepBytes)
        {
            Count(bytes, cache.AppOf(name));
        }
    }

    /// <summary>Call it when all but this many bytes have been freed.</summary>
    public void LowerTo(long bytes)
    {
        if (bytes < _counted)
        {
            Count(bytes, writer: null);
        }
    }

    private void Count(long bytes, CacheApp? writer)
    {
        var growth = (bytes / StepBytes * StepBytes) - _counted;
        _counted += growth;
        cache.Intake.Add(growth, writer);
    }
}
