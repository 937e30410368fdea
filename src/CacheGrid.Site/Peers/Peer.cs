using CacheGrid.Node.Store;
using CacheGrid.Platform;

namespace CacheGrid.Site.Peers;

/// <summary>What this node knows about one node of its site. Times are <see cref="TimeExtensions.Uptime"/>.</summary>
internal sealed class Peer(string silo, TimeProvider time)
{
    private const int SilentAfter = 1000;
    private const int StuckAfter = 2000;
    private const long SlowestBytesPerMillisecond = 16 << 10;

    private static readonly TimeSpan WatchPeriod = TimeSpan.FromMilliseconds(50);

    private readonly Lock _gate = new();
    private volatile Heartbeat? _last;
    private long _heardAt = time.Uptime();
    private long _unblockedAt = time.Uptime();
    private long _askedAt = long.MaxValue;
    private long _clockOffset = long.MinValue;

    public string Silo => silo;

    public Heartbeat? Last => _last;

    /// <summary>Its latest answer, with when it was asked for.</summary>
    public Answer? LastAnswer { get; private set; }

    /// <summary>Milliseconds since it last answered anything.</summary>
    public long QuietFor => time.Uptime() - Volatile.Read(ref _heardAt);

    /// <summary>Counted from a question, so that this node's own pause does not make the others look silent.</summary>
    public bool IsSilent => QuietFor > SilentAfter && time.Uptime() - Volatile.Read(ref _askedAt) > SilentAfter;

    /// <summary>It has refused its own names for too long for a request to wait.</summary>
    public bool IsStuck =>
        _last is { Blocked: true } or { Intent: NodeIntent.Gone } && time.Uptime() - Volatile.Read(ref _unblockedAt) > StuckAfter;

    /// <summary>The time allowed for a transfer of this size, in milliseconds.</summary>
    public static long TimeFor(long bytes) => bytes / SlowestBytesPerMillisecond;

    /// <summary>
    /// A reading of its clock that it will have reached when this node's shows <paramref name="tick"/>. Null until it has answered.
    /// </summary>
    public long? ToItsClock(long tick) => Volatile.Read(ref _clockOffset) is var offset and not long.MinValue ? tick + offset : null;

    public void NoteQuestion() => Interlocked.CompareExchange(ref _askedAt, time.Uptime(), long.MaxValue);

    /// <summary>It has answered, or is excused for as long as a large value on the connection holds up its answers.</summary>
    public void NoteLife(long bytesToCome = 0)
    {
        lock (_gate)
        {
            Volatile.Write(ref _heardAt, Math.Max(_heardAt, time.Uptime() + TimeFor(bytesToCome)));
        }
    }

    public void Hear(Heartbeat heartbeat)
    {
        lock (_gate)
        {
            if (heartbeat.Sequence > (_last?.Sequence ?? 0))
            {
                if (heartbeat is { Blocked: false, Intent: not NodeIntent.Gone })
                {
                    Volatile.Write(ref _unblockedAt, time.Uptime());
                }

                _last = heartbeat;
            }
        }
    }

    public void HearAnswer(Heartbeat heartbeat, Lease.Start asked)
    {
        Hear(heartbeat);
        NoteLife();
        Volatile.Write(ref _askedAt, long.MaxValue);
        LastAnswer = new Answer(heartbeat, asked);

        // Each answer bounds the offset from below. The best bound so far is kept, less a millisecond for drift.
        // The question bounds it from above: a kept bound beyond that is from before the other's clock stood still.
        var (least, most) = (heartbeat.Tick - time.Uptime(), heartbeat.Tick - asked.Tick);
        Volatile.Write(ref _clockOffset, _clockOffset > least && _clockOffset <= most ? _clockOffset - 1 : least);
    }

    /// <summary>Waits for a call to it for as long as it answers heartbeats.</summary>
    /// <exception cref="TimeoutException">It fell silent.</exception>
    public async Task<T> WatchAsync<T>(Task<T> call)
    {
        while (!call.IsCompleted)
        {
            if (IsSilent)
            {
                call.Ignore();
                throw new TimeoutException($"Node {_last?.Member.Name ?? silo} does not answer.");
            }

            await call.EndsWithinAsync(WatchPeriod, time);
        }

        return await call;
    }

    internal sealed record Answer(Heartbeat Heartbeat, Lease.Start Asked);
}
