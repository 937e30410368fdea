using System.IO.Pipelines;
using System.Net.Security;
using CacheGrid.Contracts.Connections;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Http.Features;

namespace CacheGrid.Transport.Pipes;

/// <summary>Lets a protocol go on with a connection whose start was read through a <see cref="PipeStream"/>, with or without TLS.</summary>
internal sealed class StreamTransport(NodeTls tls, BlockPool blocks)
{
    // A message of any length then arrives in pieces of this size, and an idle connection holds none.
    private static readonly StreamPipeReaderOptions Pieces = new(bufferSize: 32 << 10, leaveOpen: true, useZeroByteReads: true);

    /// <summary>Connection middleware that shakes hands and then encrypts.</summary>
    public async Task SecureAsync(ConnectionContext connection, SslApplicationProtocol protocol, ConnectionDelegate next)
    {
        await using var stream = new SslStream(new PipeStream(connection.Transport));
        if (await tls.TryAcceptAsync(stream, protocol, connection.ConnectionClosed))
        {
            connection.Features.Set<ITlsConnectionFeature>(new TlsConnectionFeature());
            await RunAsync(connection, stream, next);
        }
    }

    /// <summary>Runs the protocol with the stream as the connection's transport.</summary>
    public async Task RunAsync(ConnectionContext connection, Stream stream, ConnectionDelegate protocol)
    {
        var plain = connection.Transport.Output;
        var encrypted = stream is SslStream
            ? new BlockWriter(new StreamSender(stream, plain, connection), blocks, connection.ConnectionClosed)
            : null;
        connection.Transport = new StreamPipe(PipeReader.Create(stream, Pieces), encrypted ?? plain);
        try
        {
            await protocol(connection);
        }
        finally
        {
            await (encrypted?.CloseAsync() ?? Task.CompletedTask);
        }
    }

    private sealed class StreamSender(Stream stream, PipeWriter beneath, ConnectionContext connection) : IByteSender
    {
        public async ValueTask SendAsync(ReadOnlyMemory<byte> bytes, bool moreFollow)
        {
            try
            {
                await stream.WriteAsync(bytes);
            }
            catch (Exception broken) when (broken is IOException or ConnectionAbortedException or InvalidOperationException)
            {
                connection.Abort();
            }
        }

        public void StopWaiting() => beneath.CancelPendingFlush();
    }
}
