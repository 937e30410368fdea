using System.Runtime.CompilerServices;

namespace CacheGrid.Learning.Popularity;

/// <summary>What is known of a name at one moment of a frame.</summary>
internal struct PopularityRow
{
    public const int Frames = 4;
    public const int CountInputs = Frames + 1;
    public const int Families = 9;
    public const int Width = CountInputs + 6 + Families;

    /// <summary>
    /// The −log popularity in the current frame and the three before, and the fraction of the frame elapsed. Then what
    /// those counts lack: six numbers on the times of its requests, and a 1 for its family.
    /// </summary>
    public Values Inputs;

    /// <summary>The log of a plain estimate of its request rate, which the network corrects.</summary>
    public float Baseline;

    /// <summary>For training: the time that it was then waited for, in the unit of the rate.</summary>
    public float Remaining;

    /// <summary>For training: 1 if a request ended that wait, else 0.</summary>
    public float Requests;

    [InlineArray(Width)]
    public struct Values
    {
        private float _first;
    }
}
