using System.Buffers;
using System.IO.Pipelines;
using CacheGrid.Engine;
using CacheGrid.Engine.Memory;
using CacheGrid.Transport;
using CacheGrid.Web.Messages;
using Microsoft.AspNetCore.Http;

namespace CacheGrid.Web.Content;

/// <summary>The body of a put, held within the node's budget until it is disposed.</summary>
internal sealed class Upload(TransferBudget budget, StallWatch stalls, NodeCache cache, byte[] name, int limit) : IDisposable
{
    /// <summary>A client that sends less than this is not making progress.</summary>
    private const int ProgressBytes = 8 << 10;

    private IntakeAccount _intake = new(cache);
    private NativeBlock _buffer;
    private int _reserved;
    private int _length;

    public ReadOnlySpan<byte> Value => _buffer.Span[.._length];

    /// <summary>A declared length is checked and reserved before a byte is read, so <c>Expect: 100-continue</c> saves the upload.</summary>
    public async ValueTask<Problem?> ReadAsync(HttpContext context)
    {
        if (context.Request.ContentLength is { } declared && await MakeRoomAsync(declared, declared, context) is { } refusal)
        {
            return refusal;
        }

        var reader = context.Request.BodyReader;
        var (progressAt, progress) = (stalls.Now, 0);
        while (true)
        {
            var reading = reader.ReadAsync();
            var read = reading.IsCompleted ? reading.Result : await WaitAsync(reading.AsTask(), progressAt, context);
            var needed = _length + read.Buffer.Length;
            if (needed > _reserved && await MakeRoomAsync(needed, Math.Min(limit, needed + (needed / 4)), context) is { } problem)
            {
                reader.AdvanceTo(read.Buffer.End);
                return problem;
            }

            _intake.RaiseTo(needed, name);
            read.Buffer.CopyTo(_buffer.Span[_length..]);
            _length = (int)needed;
            reader.AdvanceTo(read.Buffer.End);
            if (read.IsCompleted)
            {
                return null;
            }

            if (_length - progress >= ProgressBytes)
            {
                (progressAt, progress) = (stalls.Now, _length);
            }
        }
    }

    /// <summary>Call it once the cache has taken the value. The reservation then stands for a copy on its way to another node.</summary>
    public void Free()
    {
        _buffer.Free();
        _buffer = default;
    }

    public void Dispose()
    {
        Free();
        _intake.LowerTo(0);
        budget.Release(Interlocked.Exchange(ref _reserved, 0));
    }

    private async Task<ReadResult> WaitAsync(Task<ReadResult> reading, long progressAt, HttpContext context)
    {
        if (!await stalls.CompletesAsync(reading, progressAt))
        {
            context.Abort();
        }

        return await reading;
    }

    private async ValueTask<Problem?> MakeRoomAsync(long needed, long wanted, HttpContext context)
    {
        if (needed > limit)
        {
            return new Problem(
                StatusCodes.Status413PayloadTooLarge,
                $"The value is over the limit of {limit} bytes ({ByteSize.Format(limit)}). "
                + "A value may be 64 MB, and at most a quarter of --memory.");
        }

        if (!await budget.ReserveAsync(wanted - _reserved, TransferBudget.CeilingFor(wanted), context.RequestAborted))
        {
            return Problem.Busy;
        }

        _reserved = (int)wanted;
        _buffer = _reserved > _buffer.Length ? _buffer.Grow(_reserved) : _buffer;
        return null;
    }
}
