using System.Runtime.CompilerServices;
using CacheGrid.Grid;

namespace CacheGrid.Resp.Sessions;

/// <summary>
/// Gathers a pipeline's calls that cannot run on this node into one call. Each leaves a gap in the replies, and
/// the requests after it go on running and replying. Once a name is in the batch, its later calls join it too,
/// which keeps their order. Names are remembered by a few bits of their hash: a collision costs time, never order.
/// </summary>
internal sealed class BatchBuilder
{
    /// <summary>What a call costs besides its name and value, with its outcome and their copies on the way.</summary>
    public const int CallBytes = 384;

    private const int Buckets = 4096;

    private readonly List<CacheCall> _calls = [];
    private readonly List<ReplyGap> _gaps = [];
    private readonly Use[] _uses = new Use[Buckets];
    private long _bytes;

    /// <summary>A call that returns a value may be put off for want of room and run again after its batch.</summary>
    private enum Use : byte
    {
        None,
        Settled,
        RepeatableRead,
        RepeatableWrite,
    }

    public bool IsOpen { get; private set; }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Mentions(ulong hash) => IsOpen && _uses[hash % Buckets] != Use.None;

    /// <summary>False if the batch must run first: it is full, or this call could overtake one that may be put off.</summary>
    public bool TryAdd(Session session, ulong hash, ReadOnlySpan<byte> name, ReadOnlySpan<byte> value, in CacheCall call, in ReplyForm form)
    {
        ref var use = ref _uses[hash % Buckets];
        if (_bytes >= 2 * session.Step || use == Use.RepeatableWrite || (use == Use.RepeatableRead && !call.IsRead))
        {
            return false;
        }

        var thisUse = !call.ReturnsValue ? Use.Settled : call.IsRead ? Use.RepeatableRead : Use.RepeatableWrite;
        use = thisUse > use ? thisUse : use;
        _calls.Add(call.On(name, value));
        _gaps.Add(new ReplyGap(session.Output.Length, form));
        _bytes += CallBytes + name.Length + value.Length;
        IsOpen = true;
        return true;
    }

    /// <summary>Sends the batch. The replies that follow its first gap leave the session's output until the gaps are filled.</summary>
    public BatchReplies Dispatch(Session session)
    {
        var replies = new BatchReplies([.. _calls], [.. _gaps], session.Output.Span[_gaps[0].Offset..].ToArray(), _bytes);
        session.Output.Truncate(_gaps[0].Offset);
        Clear();
        replies.Send(session);
        return replies;
    }

    public void Clear()
    {
        _calls.Clear();
        _gaps.Clear();
        Array.Clear(_uses);
        (_bytes, IsOpen) = (0, false);
    }
}

/// <summary>Where in the output a call's reply belongs.</summary>
internal readonly record struct ReplyGap(int Offset, ReplyForm Form);
