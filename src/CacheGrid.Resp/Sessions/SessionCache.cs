using System.Runtime.CompilerServices;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Grid;
using CacheGrid.Node.Store;
using CacheGrid.Resp.Protocol;

namespace CacheGrid.Resp.Sessions;

/// <summary>
/// The cache as commands call it: a call is answered on the spot if its name is served here, and otherwise joins the
/// pipeline's batch. Each method returns false, with nothing done, if the batch must run or memory must be freed first.
/// </summary>
internal sealed class SessionCache(Session session)
{
    private readonly GridCache _grid = session.Node.Grid;

    // A value was found and counted, but had to wait for room.
    private bool _isRereading;

    public OutcomeWriter Writer { get; } = new(session.Reply);

    /// <summary>The running thread's.</summary>
    public BatchBuilder Batch { get; set; } = null!;

    /// <summary>Unix milliseconds, read after the running request arrived.</summary>
    public long Now { get; set; }

    /// <summary>The hash of the running request's argument 1.</summary>
    public ulong FirstHash { get; set; }

    /// <summary>Gets the name at argument <paramref name="index"/>. A local hit is copied once, from the store into the reply.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryGet(in RespRequest request, int index, in ReplyForm form)
    {
        var name = request[index];
        var hash = HashOf(name, index);
        var reader = new ValueReader(session, in form);
        var found = Batch.Mentions(hash) ? LocalGet.Elsewhere : _grid.TryGet(name, hash, Now, ref reader, counted: !_isRereading);
        return (reader.HasReplied && !_isRereading) || TryFinishGet(found, reader.HasReplied, name, hash, form);
    }

    /// <summary>Makes any other call on the name at argument <paramref name="index"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryRun(in RespRequest request, int index, in CacheCall call, in ReplyForm form, ReadOnlySpan<byte> value = default)
    {
        var name = request[index];
        var hash = HashOf(name, index);
        var mustQueue = Batch.IsOpen && (form.IsPart || Batch.Mentions(hash));
        if (!mustQueue && TryRunHere(name, hash, value, call, out var outcome))
        {
            Writer.Write(form, outcome);
            return true;
        }

        return Batch.TryAdd(session, hash, name, value, call, form);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ulong HashOf(ReadOnlySpan<byte> name, int index) => index == 1 ? FirstHash : session.Node.Store.HashOf(name);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool TryRunHere(ReadOnlySpan<byte> name, ulong hash, ReadOnlySpan<byte> value, in CacheCall call, out Outcome outcome) =>
        call.ReturnsValue
            ? TryExchangeHere(name, hash, value, call, out outcome)
            : _grid.TryRun(name, hash, Now, value, call, out outcome);

    /// <summary>A large value is left to the batch, which finds room for it first.</summary>
    private bool TryExchangeHere(ReadOnlySpan<byte> name, ulong hash, ReadOnlySpan<byte> value, in CacheCall call, out Outcome outcome) =>
        _grid.TryRun(name, hash, Now, value, call.UpTo(session.Step), out outcome) && outcome.Status != OutcomeStatus.Deferred;

    private bool TryFinishGet(LocalGet found, bool hasReplied, ReadOnlySpan<byte> name, ulong hash, in ReplyForm form)
    {
        var finished = true;
        if (found == LocalGet.Elsewhere)
        {
            finished = Batch.TryAdd(session, hash, name, default, CacheCall.Get(counted: !_isRereading), form);
            _isRereading &= !finished;
            return finished;
        }

        if (found == LocalGet.Miss)
        {
            Writer.Write(form, Outcome.Miss);
        }
        else if (!hasReplied && (finished = session.TakeRefusal()))
        {
            session.Reply.Error(Errors.NoRoom);
        }

        _isRereading = !finished;
        return finished;
    }

    private ref struct ValueReader(Session session, ref readonly ReplyForm form) : IEntryReader
    {
        private readonly ref readonly ReplyForm _form = ref form;

        public bool HasReplied { get; private set; }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public void Read(in EntryView entry)
        {
            var (offset, length) = _form.Slice(entry.Length);
            if (session.HasRoomFor(length))
            {
                entry.CopyTo(offset, session.Reply.Bulk(length));
                HasReplied = true;
            }
        }
    }
}
