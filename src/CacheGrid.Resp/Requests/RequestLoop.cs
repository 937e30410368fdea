using System.Runtime.CompilerServices;
using CacheGrid.Engine;
using CacheGrid.Platform;
using CacheGrid.Resp.Commands;
using CacheGrid.Resp.Memory;
using CacheGrid.Resp.Protocol;
using CacheGrid.Resp.Sessions;

namespace CacheGrid.Resp.Requests;

/// <summary>Takes a session's requests from its input, a few dozen at a time, and hands each to its command.</summary>
internal sealed class RequestLoop(Session session)
{
    private readonly RequestParser _parser = new();
    private readonly RespNode _node = session.Node;

    public Progress RunSome(Scratch scratch)
    {
        session.ClaimedInput = 0;
        while (true)
        {
            var source = session.Transaction.IsRunning ? session.Transaction.Queue : session.Input;
            if (source.Length == 0)
            {
                return Progress.NeedsInput;
            }

            if (session.IsOutputFull)
            {
                return Progress.Blocked;
            }

            if (_parser.IsSkipping)
            {
                return Skip();
            }

            var limits = session.Caller is null ? RequestLimits.Unauthenticated : _node.Limits;
            var status = _parser.Parse(source.Span, limits, scratch.Requests);
            if (status != ParseStatus.Complete)
            {
                // Replies that are still owed come first.
                return scratch.Batch.IsOpen ? Progress.Blocked
                    : status == ParseStatus.Incomplete ? AwaitRest()
                    : Reject(status, limits);
            }

            if (RunParsed(source, scratch) is { } progress)
            {
                return progress;
            }
        }
    }

    /// <summary>Null if all the parsed requests ran and more may follow in the same batch.</summary>
    private Progress? RunParsed(ByteQueue source, Scratch scratch)
    {
        var input = source.Span;
        var requests = scratch.Requests;
        var isTransaction = session.Transaction.IsRunning;
        LookAhead(input, scratch);
        session.Cache.Now = _node.Clock.Now;

        Progress? progress = null;
        var (done, hashed) = (0, 0);
        while (done < requests.Count && progress is null)
        {
            var request = requests.At(done, input);
            var command = CommandTable.At(scratch.Commands[done]);
            session.Cache.FirstHash = command.HasNames && request.Count > 1 ? scratch.Hashes[hashed++] : 0;
            if ((command.IsBarrier && scratch.Batch.IsOpen) || session.IsOutputFull || !Run(command, request))
            {
                progress = Progress.Blocked;
                break;
            }

            done++;
            session.Account.WasRefused = false;
            if (command.IsBarrier || (isTransaction && scratch.Batch.IsOpen))
            {
                progress = Progress.Made;
            }
        }

        source.Consume(requests.BytesOf(done));
        _node.Statistics.CountCommands(done);
        if (isTransaction && source.Length == 0)
        {
            session.Transaction.Reset();
            return Progress.Made;
        }

        return progress;
    }

    /// <summary>
    /// Finds each request's command and starts loading its entry, so that a pipeline waits for memory once, not once a name.
    /// </summary>
    private void LookAhead(ReadOnlySpan<byte> input, Scratch scratch)
    {
        var (requests, cache, hashed) = (scratch.Requests, _node.Store, 0);
        var hasApps = requests.Count > 1 && cache.Apps.Count > 1;
        for (var index = 0; index < requests.Count; index++)
        {
            var request = requests.At(index, input);
            var command = scratch.Commands[index] = CommandTable.Find(request.Count == 0 ? [] : request[0]);
            if (CommandTable.At(command).HasNames && request.Count > 1)
            {
                scratch.Hashes[hashed] = cache.HashOf(request[1]);
                if (hasApps)
                {
                    scratch.Apps[hashed] = cache.AppOf(request[1]);
                }

                hashed++;
            }
        }

        if (hashed > 1)
        {
            cache.Prefetch(scratch.Hashes.AsSpan(0, hashed), hasApps ? scratch.Apps : default);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private bool Run(Command command, in RespRequest request)
    {
        if (request.Count == 0)
        {
            return true;
        }

        if (session.ResumeAt == 0 && Admission.Check(session, command, request) is { } error)
        {
            Deny(command, error);
            return true;
        }

        return session.Transaction.IsQueueing && !command.Is(CommandTraits.NeverQueued)
            ? session.Transaction.TryEnqueue(session, request, command.Is(CommandTraits.Write))
            : command.Handler(session, request);
    }

    private void Deny(Command command, string error)
    {
        if (command.Name == "exec")
        {
            session.Transaction.RejectExec(session.Reply, error);
        }
        else
        {
            session.Transaction.Reject(session.Reply, error);
        }
    }

    /// <summary>The command of the request that has yet to arrive whole. Its name must have arrived.</summary>
    private Command PendingCommand() => CommandTable.At(CommandTable.Find(RequestParser.ArgumentOf(session.Input.Span, 0)));

    private Progress AwaitRest()
    {
        if (_parser.PendingLength > NodeCache.MaxNameBytes && _parser.PendingIndex > 0 && PendingCommand().IsName(_parser.PendingIndex))
        {
            return Refuse(Errors.BadName(_parser.PendingLength));
        }

        var missing = Math.Max(0, _parser.ExpectedBytes - session.Input.Length);
        if (session.Account.TryHold(session.HeldBytes + Math.Max(missing, session.Step)))
        {
            session.ClaimedInput = missing > session.Step ? _parser.ExpectedBytes : 0;
            if (_parser.PendingIndex > 1 && PendingCommand().Is(CommandTraits.Write))
            {
                session.CountIntake(RequestParser.ArgumentOf(session.Input.Span, 1), session.Input.Footprint);
            }

            return Progress.NeedsInput;
        }

        return !session.TakeRefusal() ? Progress.Blocked : _parser.Offset > 0 ? Refuse(Errors.NoRoom) : Fail(Errors.NoRoom);
    }

    private Progress Reject(ParseStatus status, RequestLimits limits) =>
        status is ParseStatus.TooManyArguments or ParseStatus.ArgumentTooLong or ParseStatus.RequestTooLong && session.Caller is not null
            ? Refuse(Errors.PastLimit(status, _parser.PendingLength, limits))
            : Fail(Errors.Protocol(status, session.Input.Span[_parser.Offset..]));

    /// <summary>Answers before the rest of the request arrives, and throws that rest away as it does.</summary>
    private Progress Refuse(string error)
    {
        session.Transaction.Reject(session.Reply, error);
        session.Input.Consume(_parser.Offset);
        _parser.BeginSkipping();
        return Progress.Made;
    }

    private Progress Skip()
    {
        var status = _parser.Skip(session.Input.Span, out var consumed);
        session.Input.Consume(consumed);
        return status switch
        {
            ParseStatus.Complete => Progress.Made,
            ParseStatus.Incomplete => Progress.NeedsInput,
            _ => Fail(Errors.Protocol(status, session.Input.Span)),
        };
    }

    private Progress Fail(string error)
    {
        session.Input.Consume(session.Input.Length);
        session.Reply.Error(error);
        session.Finish();
        return Progress.Made;
    }
}
