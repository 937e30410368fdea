using System.Buffers;
using System.IO.Pipelines;
using CacheGrid.Contracts.Connections;

namespace CacheGrid.Transport.Pipes;

/// <summary>A connection's pipes as a stream, for TLS and the handshake. Disposing it leaves them open.</summary>
internal sealed class PipeStream(IDuplexPipe transport) : AsyncStream
{
    /// <summary>The next byte without taking it, or -1 at the end.</summary>
    public async ValueTask<int> PeekAsync(CancellationToken cancellation)
    {
        var buffer = (await transport.Input.ReadAsync(cancellation)).Buffer;
        var first = buffer.IsEmpty ? -1 : buffer.Slice(0, 1).ToArray()[0];
        transport.Input.AdvanceTo(buffer.Start);
        return first;
    }

    /// <summary>Orleans closes a connection by cancelling its pending read, which is the end of this stream.</summary>
    public override async ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default)
    {
        var result = await transport.Input.ReadAsync(cancellationToken);
        var taken = result.Buffer.Slice(0, result.IsCanceled ? 0 : Math.Min(result.Buffer.Length, buffer.Length));
        var length = (int)taken.Length;
        taken.CopyTo(buffer.Span);
        transport.Input.AdvanceTo(taken.End);
        if (result.IsCanceled)
        {
            // TLS may have been only probing with an empty read, so the next one must see the end too.
            transport.Input.CancelPendingRead();
        }

        return length;
    }

    public override async ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default)
    {
        if (await transport.Output.WriteAsync(buffer, cancellationToken) is { IsCanceled: true } or { IsCompleted: true })
        {
            throw new IOException("The connection was closed.");
        }
    }
}
