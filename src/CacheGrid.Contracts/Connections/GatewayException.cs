namespace CacheGrid.Contracts.Connections;

/// <summary>Why there is no connection to a gateway. The message is a sentence for the user.</summary>
internal sealed class GatewayException(GatewayFailure failure, string message, Exception? cause = null) : Exception(message, cause)
{
    public GatewayFailure Failure => failure;

    /// <summary>Any other failure, such as running out of file handles, counts as one that waiting may mend.</summary>
    public static GatewayException From(Exception failure) =>
        failure as GatewayException ?? new(GatewayFailure.Unreachable, failure.Message, failure);

    public static GatewayException NotReady(GatewayAddress gateway, Exception cause) =>
        new(GatewayFailure.Unreachable, $"The gateway {gateway} is not ready: {cause.Message.TrimEnd('.')}.", cause);
}

internal enum GatewayFailure
{
    /// <summary>Nothing answered, or the connection was lost. Waiting may help, unlike with the others.</summary>
    Unreachable,

    /// <summary>The token is missing, wrong or revoked.</summary>
    Unauthorized,
    Tls,

    /// <summary>What answered is not a gateway, or not one that this release can talk to.</summary>
    Protocol,

    /// <summary>The gateway belongs to another site than the expected one.</summary>
    WrongSite,
}
