using CacheGrid.Learning.Popularity;

namespace CacheGrid.Engine.Policies.Learned.Neural;

/// <summary>Divides the requests into frames, and turns a name's counts in the last four into the network's inputs.</summary>
internal sealed class FrameClock
{
    private const int StepsPerFrame = 16;
    private const int MinLength = 256;

    // The baseline is a mean rate in which each frame weighs less than the next, and no name has quite no requests.
    private const float BaselineDecay = 0.6f;
    private const float BaselineRequests = 0.25f;

    // The paper's constant, which keeps the logarithm of no requests finite.
    private const float Pseudocount = 0.5f;

    // Brings the logarithms to about −1 to 1.
    private const float InputScale = 0.5f;

    // Of the current frame as planned, and of the three before as they turned out; 0 for those before the first.
    private readonly int[] _lengths = [MinLength, 0, 0, 0];

    public ushort Frame { get; private set; }

    public int Length => _lengths[0];

    public int Elapsed { get; private set; }

    /// <summary>Which sixteenth of the frame it is, from 1.</summary>
    public byte Step => (byte)(1 + ((long)Elapsed * StepsPerFrame / Length));

    /// <summary>Counts a request, and returns whether the frame is over. One far longer than is now wanted ends early.</summary>
    public bool Tick(double wantedLength) => ++Elapsed >= Length || Elapsed >= 3 * Math.Max(wantedLength, MinLength);

    /// <summary>Lengths change gradually, so that what the network has learnt from recent frames still holds.</summary>
    public void StartFrame(double wantedLength)
    {
        _lengths[0] = Elapsed;
        Array.Copy(_lengths, 0, _lengths, 1, _lengths.Length - 1);
        _lengths[0] = (int)Math.Clamp(Math.Clamp(wantedLength, Elapsed / 2.0, Elapsed * 2.0), MinLength, int.MaxValue);
        (Frame, Elapsed) = ((ushort)(Frame + 1), 0);
    }

    /// <summary>Popularity is in requests a turn, which puts the names at the edge of a cache of any size in the same range.</summary>
    public PopularityRow Describe(uint counts, int entries)
    {
        var row = default(PopularityRow);
        var (requests, time, weight) = (BaselineRequests, 1f, 1f);
        for (var frame = 0; frame < PopularityRow.Frames; frame++, counts >>= 8, weight *= BaselineDecay)
        {
            var count = (byte)counts;
            var length = _lengths[frame] > 0 ? _lengths[frame] : Length;
            row.Inputs[frame] = -InputScale * (1 + MathF.Log((count + Pseudocount) * entries / length));
            requests += weight * count;
            time += weight * (frame == 0 ? Elapsed : _lengths[frame]);
        }

        row.Inputs[PopularityRow.Frames] = (float)Elapsed / Length;
        row.Baseline = MathF.Log(requests * entries / time);
        return row;
    }
}
