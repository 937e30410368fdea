namespace CacheGrid.Replay.Input;

/// <summary>A fault in the user's call or files, shown without a stack trace.</summary>
internal sealed class ReplayException(string message, bool isWrongCall = true) : Exception(message)
{
    /// <summary>True when other arguments would cure it; false when the input itself is broken.</summary>
    public bool IsWrongCall { get; } = isWrongCall;
}
