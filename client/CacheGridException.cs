using CacheGrid.Contracts;
using CacheGrid.Contracts.Connections;

namespace CacheGrid.Client;

/// <summary>A call failed. The message names the cause, and the client stays usable.</summary>
/// <param name="error">The kind of failure.</param>
/// <param name="message">A sentence that names the cause.</param>
/// <param name="innerException">What caused it, if that was an exception.</param>
public sealed class CacheGridException(CacheGridError error, string message, Exception? innerException = null)
    : Exception(message, innerException)
{
    /// <summary>The kind of failure.</summary>
    public CacheGridError Error => error;

    internal static CacheGridException From(GatewayException failure) => new(
        failure.Failure switch
        {
            GatewayFailure.Unreachable => CacheGridError.Unavailable,
            GatewayFailure.Unauthorized => CacheGridError.Unauthorized,
            GatewayFailure.Tls => CacheGridError.Tls,
            _ => CacheGridError.Protocol,
        },
        failure.Message,
        failure.InnerException);

    internal static CacheGridException From(in Outcome failure) => new(
        failure.Status switch
        {
            OutcomeStatus.Unavailable or OutcomeStatus.NotOwner => CacheGridError.Unavailable,
            OutcomeStatus.Overloaded => CacheGridError.Overloaded,
            OutcomeStatus.Forbidden => CacheGridError.Forbidden,
            OutcomeStatus.TooLarge => CacheGridError.TooLarge,
            OutcomeStatus.NoRoom => CacheGridError.NoRoom,
            OutcomeStatus.OriginFailed or OutcomeStatus.OriginTimeout => CacheGridError.Origin,
            _ => CacheGridError.Protocol,
        },
        failure.Error ?? $"The site answered {failure.Status}.");
}

/// <summary>Why a call failed. Later releases may add kinds.</summary>
public enum CacheGridError
{
    /// <summary>No gateway, or not the name's owner, can be reached. A write may or may not have happened.</summary>
    Unavailable = 0,

    /// <summary>No answer came within <see cref="CacheGridOptions.Timeout"/>. A write may have happened, or may still happen.</summary>
    Timeout = 1,

    /// <summary>The token is missing, wrong or revoked.</summary>
    Unauthorized = 2,

    /// <summary>The token does not cover the name, or may only read it.</summary>
    Forbidden = 3,

    /// <summary>The certificate is not trusted, or only one side uses TLS.</summary>
    Tls = 4,

    /// <summary>What answered is not a gateway that this release can talk to.</summary>
    Protocol = 5,

    /// <summary>The value is over the site's limit, and was not stored.</summary>
    TooLarge = 6,

    /// <summary>The site refused the call before doing anything.</summary>
    Overloaded = 7,

    /// <summary>The name's origin failed or did not answer.</summary>
    Origin = 8,

    /// <summary>The value cannot be serialized, or the stored bytes are not of the type asked for.</summary>
    WrongType = 9,

    /// <summary>The app's memory is full of entries that its <c>evict</c> setting keeps. The value was not stored.</summary>
    NoRoom = 10,
}
