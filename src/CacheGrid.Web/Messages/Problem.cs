using System.Buffers;
using System.Text.Encodings.Web;
using System.Text.Json;
using CacheGrid.Contracts;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.WebUtilities;

namespace CacheGrid.Web.Messages;

/// <summary>An error as RFC 9457 problem details. It is written by hand because every miss is one.</summary>
/// <param name="Status">The HTTP status code.</param>
/// <param name="Detail">Names the cause, and the cure where there is one.</param>
internal sealed record Problem(int Status, string Detail) : IResult
{
    public const string ContentType = "application/problem+json";

    private static readonly JsonWriterOptions Readable = new() { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };

    public static Problem BadRequest(string detail) => new(StatusCodes.Status400BadRequest, detail);

    public static Problem Forbidden(string detail) => new(StatusCodes.Status403Forbidden, detail);

    public static Problem PreconditionFailed { get; } =
        new(StatusCodes.Status412PreconditionFailed, "The entry is not in the state that If-Match or If-None-Match asks for.");

    public static Problem Busy { get; } =
        new(StatusCodes.Status503ServiceUnavailable, "The node's memory for values in flight is taken by other transfers. Try again.");

    public static Problem Of(in Outcome outcome) => Of(outcome.Status, outcome.Error);

    public static Problem Of(OutcomeStatus status, string? error) => status switch
    {
        OutcomeStatus.Miss => new(StatusCodes.Status404NotFound, "No entry has this name."),
        OutcomeStatus.ConditionFailed => PreconditionFailed,
        _ => new(StatusOf(status), error ?? $"The operation failed: {status}."),
    };

    public Task ExecuteAsync(HttpContext httpContext)
    {
        var body = new ArrayBufferWriter<byte>(512);
        using (var json = new Utf8JsonWriter(body, Readable))
        {
            json.WriteStartObject();
            json.WriteString("type"u8, "about:blank"u8);
            json.WriteString("title"u8, ReasonPhrases.GetReasonPhrase(Status));
            json.WriteNumber("status"u8, Status);
            json.WriteString("detail"u8, Detail);
            json.WriteEndObject();
        }

        var response = httpContext.Response;
        response.StatusCode = Status;
        response.ContentType = ContentType;
        response.ContentLength = body.WrittenCount;
        response.Headers.CacheControl = "no-store";
        if (Status == StatusCodes.Status503ServiceUnavailable)
        {
            response.Headers.RetryAfter = "1";
        }

        return response.Body.WriteAsync(body.WrittenMemory).AsTask();
    }

    private static int StatusOf(OutcomeStatus status) => status switch
    {
        OutcomeStatus.Invalid => StatusCodes.Status400BadRequest,
        OutcomeStatus.Forbidden => StatusCodes.Status403Forbidden,
        OutcomeStatus.TooLarge => StatusCodes.Status413PayloadTooLarge,
        OutcomeStatus.NoRoom => StatusCodes.Status507InsufficientStorage,
        OutcomeStatus.OriginFailed => StatusCodes.Status502BadGateway,
        OutcomeStatus.OriginTimeout => StatusCodes.Status504GatewayTimeout,
        _ => StatusCodes.Status503ServiceUnavailable,
    };
}
