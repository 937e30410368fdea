namespace CacheGrid.Resp.Sessions;

/// <summary>The rest of a reply that could not be written at once. The session runs no other request until it is done.</summary>
internal interface IUnfinishedReply
{
    /// <summary>What it holds, and what it has asked others to send.</summary>
    long HeldBytes { get; }

    /// <summary>Writes what it can. If false, it is called again once a task has ended, replies are sent or memory is free.</summary>
    bool TryFinish(Session session);
}
