namespace CacheGrid.Engine.Policies.Learned.Neural;

/// <summary>What <see cref="NeuralExpert"/> knows of a name, cached or not.</summary>
internal struct FrameRecord
{
    /// <summary>A byte of requests for each of four frames, the latest lowest. A name that fills a byte is cached anyway.</summary>
    public uint Counts;

    /// <summary>The predicted log request rate.</summary>
    public Half StoredScore;

    /// <summary>The frame that the lowest count belongs to. It wraps.</summary>
    public ushort Frame;

    /// <summary>The <see cref="FrameClock.Step"/> at which it was scored; 0 if it has changed since.</summary>
    public byte ScoredAt;

    /// <summary>Its age then, in half octaves.</summary>
    public sbyte ScoredAge;

    public bool IsCached;

    public readonly float Score => (float)StoredScore;

    public readonly int Current => (byte)Counts;

    public readonly int Total => Current + (byte)(Counts >> 8) + (byte)(Counts >> 16) + (int)(Counts >> 24);

    /// <summary>Counts are shifted when next looked at, so the end of a frame sweeps nothing.</summary>
    public void CatchUp(ushort frame)
    {
        if ((ushort)(frame - Frame) is > 0 and var behind)
        {
            (Counts, Frame, ScoredAt) = (behind < sizeof(uint) ? Counts << (8 * behind) : 0, frame, 0);
        }
    }

    public readonly bool IsScoredFor(byte step, sbyte age) => ScoredAt >= Math.Max(1, step - 1) && ScoredAge == age;

    public void SetScore(float score, byte step, sbyte age) => (StoredScore, ScoredAt, ScoredAge) = ((Half)score, step, age);

    public void Count()
    {
        if (Current < byte.MaxValue)
        {
            Counts++;
            ScoredAt = 0;
        }
    }
}
