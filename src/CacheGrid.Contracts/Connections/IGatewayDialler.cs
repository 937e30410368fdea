namespace CacheGrid.Contracts.Connections;

/// <summary>The network beneath a <see cref="GatewayClient"/>.</summary>
internal interface IGatewayDialler
{
    /// <summary>Connects to whichever of the gateways answers.</summary>
    /// <exception cref="GatewayException">None did, or one refused.</exception>
    Task<IGatewayConnection> DialAsync(GatewayOptions options, Traffic traffic, CancellationToken cancellation);
}

/// <summary>One connection to one gateway. When it is lost, the calls under way fail at once.</summary>
internal interface IGatewayConnection : IAsyncDisposable
{
    /// <summary>What was dialled.</summary>
    GatewayAddress Address { get; }

    /// <summary>The gateway's part of the handshake.</summary>
    Handshake Welcome { get; }

    IGrainFactory Grains { get; }

    Task Closed { get; }

    void Close();
}
