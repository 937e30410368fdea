using CacheGrid.Resp.Sessions;

namespace CacheGrid.Resp.Requests;

/// <summary>Why a session stopped running.</summary>
internal enum SessionState
{
    NeedsInput,

    /// <summary>It goes on once its replies have been sent.</summary>
    NeedsFlush,

    /// <summary>For <see cref="Session.Awaited"/>: another node, an origin, or memory.</summary>
    Waiting,

    /// <summary>Its last replies are to be sent, and then the connection closed.</summary>
    Finished,
}
