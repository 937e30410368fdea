using System.Collections.Concurrent;
using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using System.Threading.Channels;

namespace CacheGrid.Testing;

/// <summary>A port forward on loopback that can be cut, silenced, delayed, slowed and recorded, and can keep a message back.</summary>
internal sealed class FaultRelay : IAsyncDisposable
{
    private const int PacketBytes = 1500;

    private readonly Socket _listener = new(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
    private readonly ConcurrentDictionary<CancellationTokenSource, Task?> _connections = [];
    private readonly ConcurrentQueue<(bool ToTarget, byte[] Bytes)> _recording = [];
    private readonly Task _accepting;
    private readonly ConcurrentDictionary<Path, Socket> _diallers = [];
    private volatile Fault _fault;
    private Trap? _trap;
    private long _bytesToTarget;
    private long _bytesFromTarget;

    public FaultRelay(IPEndPoint target)
    {
        Target = target;
        _listener.Bind(FreePort.NextEndPoint());
        _listener.Listen();
        EndPoint = (IPEndPoint)_listener.LocalEndPoint!;
        _accepting = AcceptAsync();
    }

    private enum Fault
    {
        None,
        Cut,
        Silent,
    }

    /// <summary>What to dial instead of <see cref="Target"/>.</summary>
    public IPEndPoint EndPoint { get; }

    /// <summary>Where new connections go.</summary>
    public IPEndPoint Target { get; set; }

    /// <summary>If set, picks each connection's target from the dialler's address, in place of <see cref="Target"/>.</summary>
    public Func<IPEndPoint, IPEndPoint>? Route { get; set; }

    /// <summary>Added in each direction, so a round trip grows by twice this. It does not limit throughput.</summary>
    public TimeSpan Delay { get; set; }

    /// <summary>In each direction of each connection; 0 for no limit. What is sent faster waits in a deep queue, as in a modem.</summary>
    public int BytesPerSecond { get; set; }

    /// <summary>Whether bytes are kept for <see cref="Recorded"/>.</summary>
    public bool Recording { get; set; }

    public long BytesToTarget => Volatile.Read(ref _bytesToTarget);

    public long BytesFromTarget => Volatile.Read(ref _bytesFromTarget);

    /// <summary>Closes every connection, and each new one, until <see cref="Restore"/>.</summary>
    public void Cut()
    {
        _fault = Fault.Cut;
        foreach (var connection in _connections.Keys)
        {
            connection.Cancel();
        }
    }

    /// <summary>As <see cref="Cut"/>, but only the diallers notice: the target's ends stay open, and what it sends is dropped.</summary>
    public void CutDiallers()
    {
        _fault = Fault.Cut;
        foreach (var (path, dialler) in _diallers)
        {
            path.IsForgotten = true;
            try
            {
                dialler.Shutdown(SocketShutdown.Both);
            }
            catch (Exception failure) when (IsClosed(failure))
            {
                // It has closed by itself.
            }
        }
    }

    /// <summary>Keeps back the next read in one direction that matches, and lets all others pass.</summary>
    /// <returns>Once there is one, a function that delivers it.</returns>
    public Task<Func<Task>> WithholdAsync(bool toTarget, Func<byte[], bool> matches)
    {
        var trap = _trap = new Trap(toTarget, matches);
        return trap.Task;
    }

    /// <summary>
    /// Drops all bytes and closes nothing, until <see cref="Restore"/>. A connection that lost bytes stays silent
    /// for good, as it would behind a NAT box that forgot it.
    /// </summary>
    public void Silence() => _fault = Fault.Silent;

    public void Restore() => _fault = Fault.None;

    /// <summary>What was forwarded in one direction while <see cref="Recording"/>.</summary>
    public byte[] Recorded(bool toTarget) => [.. _recording.Where(chunk => chunk.ToTarget == toTarget).SelectMany(chunk => chunk.Bytes)];

    public override string ToString() => EndPoint.ToString();

    public async ValueTask DisposeAsync()
    {
        _listener.Dispose();
        await _accepting;
        Cut();
        await Task.WhenAll(_connections.Values.OfType<Task>());
    }

    private static bool IsClosed(Exception failure) => failure is SocketException or OperationCanceledException or ObjectDisposedException;

    private async Task AcceptAsync()
    {
        try
        {
            while (true)
            {
                var client = await _listener.AcceptAsync().ConfigureAwait(false);
                var closing = new CancellationTokenSource();
                _connections[closing] = null;
                _connections.TryUpdate(closing, RelayAsync(client, closing), null);
            }
        }
        catch (Exception failure) when (IsClosed(failure))
        {
            // The relay was disposed.
        }
    }

    private async Task RelayAsync(Socket client, CancellationTokenSource closing)
    {
        using var server = new Socket(Target.AddressFamily, SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        var path = new Path(closing);
        try
        {
            if (_fault != Fault.Cut)
            {
                client.NoDelay = true;
                await server.ConnectAsync(Route?.Invoke((IPEndPoint)client.RemoteEndPoint!) ?? Target, closing.Token).ConfigureAwait(false);
                _diallers[path] = client;
                var requests = PumpAsync(client, server, toTarget: true, path);
                var replies = PumpAsync(server, client, toTarget: false, path);
                await Task.WhenAll(requests, replies).ConfigureAwait(false);
            }
        }
        catch (Exception failure) when (IsClosed(failure))
        {
            // The target is not listening, which the client learns from the close.
        }
        finally
        {
            _diallers.TryRemove(path, out _);
            client.Dispose();
            _connections.TryRemove(closing, out _);
        }
    }

    private async Task PumpAsync(Socket from, Socket to, bool toTarget, Path path)
    {
        var line = Channel.CreateBounded<(long ReadAt, byte[] Bytes)>(1024);
        var delivering = DeliverAsync(line.Reader, to, toTarget, path);
        var buffer = new byte[64 << 10];
        var busyUntil = 0L;
        try
        {
            while (await from.ReceiveAsync(buffer, path.Closing.Token).ConfigureAwait(false) is > 0 and var length)
            {
                foreach (var packet in buffer[..length].Chunk(BytesPerSecond == 0 ? length : PacketBytes))
                {
                    var sending = BytesPerSecond == 0 ? 0 : packet.Length * Stopwatch.Frequency / BytesPerSecond;
                    busyUntil = Math.Max(busyUntil, Stopwatch.GetTimestamp()) + sending;
                    await line.Writer.WriteAsync((busyUntil, packet), path.Closing.Token).ConfigureAwait(false);
                }
            }
        }
        catch (Exception failure) when (IsClosed(failure))
        {
            // A reset travels on as a close, after the bytes before it.
        }

        line.Writer.Complete();
        await delivering.ConfigureAwait(false);
    }

    private async Task DeliverAsync(ChannelReader<(long ReadAt, byte[] Bytes)> line, Socket to, bool toTarget, Path path)
    {
        try
        {
            await foreach (var (readAt, bytes) in line.ReadAllAsync(path.Closing.Token).ConfigureAwait(false))
            {
                if (Delay - Stopwatch.GetElapsedTime(readAt) is { Ticks: > 0 } wait)
                {
                    await Task.Delay(wait, path.Closing.Token).ConfigureAwait(false);
                }

                if (Volatile.Read(ref _trap) is { } trap && trap.ToTarget == toTarget && trap.Matches(bytes))
                {
                    Interlocked.CompareExchange(ref _trap, null, trap);
                    trap.TrySetResult(() => to.SendAsync(bytes));
                }
                else if (Passes(path))
                {
                    Interlocked.Add(ref toTarget ? ref _bytesToTarget : ref _bytesFromTarget, bytes.Length);
                    if (Recording)
                    {
                        _recording.Enqueue((toTarget, bytes));
                    }

                    await to.SendAsync(bytes, path.Closing.Token).ConfigureAwait(false);
                }
            }

            if (Passes(path))
            {
                to.Shutdown(SocketShutdown.Send);
            }
        }
        catch (Exception failure) when (IsClosed(failure))
        {
            await path.Closing.CancelAsync().ConfigureAwait(false);
        }
    }

    private bool Passes(Path path)
    {
        if (_fault == Fault.Silent)
        {
            path.IsForgotten = true;
        }

        return !path.IsForgotten;
    }

    private sealed class Trap(bool toTarget, Func<byte[], bool> matches)
        : TaskCompletionSource<Func<Task>>(TaskCreationOptions.RunContinuationsAsynchronously)
    {
        public bool ToTarget => toTarget;

        public bool Matches(byte[] bytes) => matches(bytes);
    }

    private sealed class Path(CancellationTokenSource closing)
    {
        public CancellationTokenSource Closing => closing;

        public bool IsForgotten { get; set; }
    }
}
