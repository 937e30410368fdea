namespace CacheGrid.Transport;

/// <summary>What sets one of the node's ports apart. A new port is one of these, given to a channel listener or a pipe listener.</summary>
/// <param name="Name">Its flag, without the dashes.</param>
/// <param name="Connections">Further clients are closed as they arrive.</param>
internal sealed record Port(string Name, ConnectionLimit Connections)
{
    /// <summary>What a client is told, unless it expects TLS, when the port is at its limit.</summary>
    public ReadOnlyMemory<byte> Refusal { get; init; }

    /// <summary>The part of the open files that no other port can take. The default keeps room for probes and an operator.</summary>
    public double KeptFiles { get; init; } = 1 / 32.0;

    /// <summary>Null to leave a silent client unchecked.</summary>
    public KeepAlive? KeepAlive { get; init; }

    /// <summary>For pipes: a request runs on the event loop until it first waits, so the port's handlers must not block.</summary>
    public bool RunsOnLoop { get; init; }

    /// <summary>For pipes: replies hold room in the <see cref="TransferBudget"/>, so a slow client must give way to others.</summary>
    public bool HoldsBudget { get; init; }
}

/// <summary>When the system checks that a silent client still exists.</summary>
/// <param name="AfterSeconds">The silence before the first check.</param>
/// <param name="EverySeconds">The time between checks.</param>
internal sealed record KeepAlive(int AfterSeconds, int EverySeconds = 75);
