using CacheGrid.Contracts;
using CacheGrid.Node;
using CacheGrid.Platform;

namespace CacheGrid.Site.Forwarding;

/// <summary>
/// One batch's operations for one node. It travels in one call at a time, which keeps their order. Its queue's lock guards it.
/// </summary>
/// <param name="batch">The caller's operations.</param>
/// <param name="outcomes">The caller's outcomes, in the same places.</param>
/// <param name="places">Which of them are this node's.</param>
/// <param name="time">Times its progress.</param>
internal sealed class ForwardedBatch(Operation[] batch, Outcome[] outcomes, List<int> places, TimeProvider time)
    : TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously)
{
    private const int BytesPerOperation = 128;

    private int _answered;

    /// <summary>When it last made progress, by <see cref="TimeExtensions.Uptime"/>.</summary>
    public long Since { get; private set; } = time.Uptime();

    public int Remaining => places.Count - _answered;

    /// <summary>The length of a value that its next operation will return, if that did not fit in the last reply.</summary>
    public int Expected { get; private set; }

    /// <summary>How many of its operations are in the call that it travels in.</summary>
    public int Travelling { get; set; }

    /// <summary>What it counts for in its queue.</summary>
    public long QueuedBytes { get; set; }

    public bool OnlyReads => places.TrueForAll(place => batch[place].IsRead);

    public ref readonly Operation this[int offset] => ref batch[places[_answered + offset]];

    public static long SizeOf(in Operation operation) =>
        BytesPerOperation + (operation.Name?.Length ?? 0) + (long)(operation.Value?.Length ?? 0);

    /// <summary>What an operation answers when its owner cannot be had. A miss is always allowed, and its ticket permits no fill.</summary>
    public static Outcome Unserved(in Operation operation, string reason) =>
        operation.IsRead ? Outcome.Miss : Outcome.Failure(OutcomeStatus.Unavailable, reason);

    /// <summary>Takes the outcomes of its next operations.</summary>
    public void Answer(ReadOnlySpan<Outcome> answers)
    {
        if (Task.IsCompleted)
        {
            return;
        }

        var refused = false;
        foreach (ref readonly var answer in answers)
        {
            Since = time.Uptime();
            Expected = answer.Status == OutcomeStatus.Deferred && BatchRunner.Accepts(this[0], answer.Length) ? answer.Length : 0;
            if (Expected == 0)
            {
                refused |= answer.Status == OutcomeStatus.NotOwner;
                outcomes[places[_answered++]] = answer;
            }
        }

        // The rest must not overtake what was refused, so it goes back to the dispatcher with it.
        if (Remaining == 0 || refused)
        {
            End(new Outcome { Status = OutcomeStatus.NotOwner });
        }
    }

    /// <summary>Gives all its remaining operations one outcome. For a read, an unavailable owner is a miss.</summary>
    public void End(in Outcome outcome)
    {
        for (; Remaining > 0; _answered++)
        {
            outcomes[places[_answered]] = outcome.Status == OutcomeStatus.Unavailable ? Unserved(this[0], outcome.Error!) : outcome;
        }

        TrySetResult();
    }
}
