namespace CacheGrid.Server.Tests.Structure.Planted;

/// <summary>Half of the cycle that shows that the check can fail.</summary>
internal sealed class Limits
{
    public const int Size = CallsUp.Size;
}
