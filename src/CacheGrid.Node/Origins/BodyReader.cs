using CacheGrid.Engine;
using CacheGrid.Engine.Memory;
using CacheGrid.Node.HttpRules;
using CacheGrid.Node.Settings;
using CacheGrid.Transport;

namespace CacheGrid.Node.Origins;

/// <summary>Receives an origin's content whole and unpacked, within the node's budget for values on their way.</summary>
internal sealed class BodyReader(NodeSettings settings, TransferBudget budget)
{
    private const int FirstBufferBytes = 16 << 10;

    private readonly int _maxValueBytes = NodeCache.MaxValueBytesFor(settings.MemoryBytes);

    private OriginReply TooLarge => new(OriginAnswer.Refused, $"sent more than the largest value, {ByteSize.Format(_maxValueBytes)}");

    public async Task<OriginReply> ReadAsync(HttpContent content, BodyFraming framing, LoadTimeout timeout)
    {
        // Only the bytes and their type are kept, so a coding that was not undone would be served as the value.
        if (framing.UnknownCoding is { } coding)
        {
            return new OriginReply(OriginAnswer.Refused, $"sent Content-Encoding: {coding}, and only gzip, deflate and br are accepted");
        }

        if (framing.IsAmbiguous)
        {
            return new OriginReply(OriginAnswer.Failed, "sent a Content-Length that is not one number");
        }

        if (framing.PlainLength > _maxValueBytes)
        {
            return TooLarge;
        }

        await using var stream = await framing.UnpackAsync(await content.ReadAsStreamAsync(timeout.Token), timeout.Token);
        try
        {
            return await ReadAsync(stream, framing.PlainLength, timeout);
        }
        catch (InvalidOperationException)
        {
            return new OriginReply(OriginAnswer.Failed, "sent content that cannot be unpacked");
        }
    }

    private async Task<OriginReply> ReadAsync(Stream stream, long? declared, LoadTimeout timeout)
    {
        byte[] body = [];
        var length = 0;
        try
        {
            // A body that ends before its declared length or last chunk makes the stream throw.
            while (length != declared)
            {
                if (length == body.Length)
                {
                    if (length > _maxValueBytes)
                    {
                        return TooLarge;
                    }

                    var size = (int)(declared ?? Math.Min(Math.Max(FirstBufferBytes, 2L * length), _maxValueBytes + 1L));
                    timeout.Pause();
                    if (!await budget.ReserveAsync(size - length, timeout.Token))
                    {
                        const string Crowded = "answered, but too many large values are on their way through this node";
                        return new OriginReply(OriginAnswer.Failed, Crowded);
                    }

                    Array.Resize(ref body, size);
                }

                timeout.Restart();
                var read = await stream.ReadAsync(body.AsMemory(length), timeout.Token);
                if (read == 0)
                {
                    break;
                }

                length += read;
            }

            return length < declared
                ? new OriginReply(OriginAnswer.Failed, $"sent {length} of {declared} bytes")
                : new OriginReply(OriginAnswer.Content) { Body = length == body.Length ? body : body[..length] };
        }
        finally
        {
            budget.Release(body.Length);
        }
    }
}
