using CacheGrid.Client.Batches;
using CacheGrid.Client.Near;
using CacheGrid.Client.Sites;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Connections;

namespace CacheGrid.Client.Calls;

/// <summary>
/// A put, delete or expire, which takes effect at most once however often it is sent. It runs only in a session that the
/// name's owner has opened, where its number is recorded. After an attempt without an answer it keeps to that session.
/// It takes a new one only if the owner's refusal proves that no attempt has run, and otherwise fails.
/// </summary>
internal sealed class WriteRequest(Operation write, WriteNumbers numbers, NearCache? near) : SiteRequest(TitleOf(write.Kind), write.Name)
{
    /// <summary>Covers a step of this coarse clock, and one of the owner's.</summary>
    private const int ClockStepMilliseconds = 40;

    /// <summary>Covers the difference between the rates of this clock and the owner's.</summary>
    private const double ClockRate = 1.01;

    private long _number;
    private long _session;
    private SiteConnection? _site;
    private GatewaySession? _gateway;
    private long _sentAt;

    /// <summary>
    /// Keeps a conditional put from running on a node of a release without sessions, where a repeat could find the
    /// first attempt's value and report that nothing was stored. Such a node is then given one plain attempt.
    /// </summary>
    private bool _needsSession;

    /// <summary>Why the latest attempt without an answer had none.</summary>
    private string? _cause;

    /// <summary>When the first attempt that may have run was made.</summary>
    private long? _inDoubtSince;

    private bool IsConditionalPut => write is { Kind: OperationKind.Put, Condition: not Condition.None };

    public override ValueTask StartAsync(CancellationToken cancellation)
    {
        var taking = numbers.TakeAsync(cancellation);
        if (!taking.IsCompletedSuccessfully)
        {
            return WaitForNumberAsync(taking);
        }

        _number = taking.Result;
        return default;
    }

    public override Call Send(SiteConnection site, NodeConnection node, long deadline, CancellationToken cancellation)
    {
        _gateway = node.Session;
        if (site != _site)
        {
            // A fallback site cannot know what another site did, so there it is a new write.
            _site = IsConditionalPut && _inDoubtSince is not null ? throw InDoubt() : site;
            (_session, _inDoubtSince) = (node.WriteSessionThrough(_gateway), null);
            _needsSession = IsConditionalPut && !node.IgnoresSessions;
        }

        var attempt = write with
        {
            Ticket = _session == 0 ? numbers.ClientId : _session,
            Number = _number,
            Condition = _needsSession ? write.Condition | Condition.InSession : write.Condition,
        };
        var call = new Call(attempt, deadline, cancellation);
        _sentAt = Environment.TickCount64;
        node.Lane.Add(call);
        return call;
    }

    public override bool Review(Call call, NodeConnection node)
    {
        switch (call.State)
        {
            case CallState.Answered when call.Outcome.Status == OutcomeStatus.TicketNeeded:
                TakeSession(call.Outcome, node);
                return true;
            case CallState.Answered when _needsSession && call.Outcome is { Status: OutcomeStatus.ConditionFailed, Ticket: 0 }:
                (node.IgnoresSessions, _needsSession) = (true, false);
                return _inDoubtSince is null ? true : throw InDoubt();
            case CallState.Lost or CallState.Unavailable:
                NoteLoss(call.Outcome.Error, node);
                return false;
            case CallState.Unsent when _inDoubtSince is null:
                _session = 0;
                return false;
            default:
                return false;
        }
    }

    public override void Finish()
    {
        if (_number != 0)
        {
            numbers.Return(_number);
        }

        // Also after a failure: the write may have happened, and a failed condition shows that the copy is old.
        near?.Remove(Name);
    }

    private static string TitleOf(OperationKind kind) => kind switch
    {
        OperationKind.Put => "put",
        OperationKind.Delete => "delete",
        _ => "refresh",
    };

    private async ValueTask WaitForNumberAsync(ValueTask<long> taking) => _number = await taking.ConfigureAwait(false);

    private void NoteLoss(string? cause, NodeConnection node)
    {
        _cause = cause ?? "The name's owner did not answer.";
        _inDoubtSince ??= _session == 0 ? null : _sentAt;

        // The owner may be gone. Until one answers, other writes go without a session, and so stay out of doubt.
        node.SetWriteSession(0, null);
        if (IsConditionalPut && !_needsSession)
        {
            throw InDoubt();
        }
    }

    private void TakeSession(in Outcome refusal, NodeConnection node)
    {
        var inDoubtFor = Environment.TickCount64 - _inDoubtSince + ClockStepMilliseconds;
        if (inDoubtFor * ClockRate >= refusal.AgeMilliseconds)
        {
            throw InDoubt($"{_cause} The name's owner has changed or restarted since.", Title);
        }

        (_session, _inDoubtSince) = (refusal.Ticket, null);
        (node.IgnoresSessions, _needsSession) = (false, IsConditionalPut);
        node.SetWriteSession(_session, _gateway);
    }

    private GatewayException InDoubt() => InDoubt(_cause!, "conditional put");
}
