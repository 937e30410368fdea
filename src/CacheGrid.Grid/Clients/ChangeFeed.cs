using CacheGrid.Contracts.Clients;
using CacheGrid.Engine;
using CacheGrid.Node.Store;
using CacheGrid.Platform;

namespace CacheGrid.Grid.Clients;

/// <summary>
/// The hashes of the names last written on this node, in a ring that near caches read at their own pace. It keeps
/// nothing per client: one whose position has left the ring is told to drop everything. The ring exists, and
/// writes pay for it, only while somebody watches.
/// </summary>
internal sealed class ChangeFeed(LocalStore store, NodeCache cache, ServingEpoch epoch, TimeProvider time, Random random)
    : IWriteObserver, IDisposable
{
    private const int Capacity = 1 << 16;

    /// <summary>A near cache serves only for a second after a watch began, so quiet watches must end well within that.</summary>
    private static readonly TimeSpan LongestWait = TimeSpan.FromMilliseconds(200);
    private static readonly TimeSpan IdleLimit = TimeSpan.FromSeconds(30);

    private readonly Lock _gate = new();
    private (ulong Hash, string App)[]? _ring;
    private TaskCompletionSource? _news;
    private ITimer? _idle;

    // Random, so that no position from another run of the node falls inside the ring.
    private long _next = random.NextInt64(1L << 32, 1L << 62);
    private long _oldest;

    public async Task<Changes> ReadAsync(long position, string[]? apps)
    {
        await WaitForNews(position).EndsWithinAsync(LongestWait, time);
        var readable = apps?.ToHashSet(StringComparer.Ordinal);
        if (Copy(position, out var next) is not { } written)
        {
            return new Changes(next, null, epoch.Current);
        }

        var visible = written.Where(write => readable?.Contains(write.App) != false);
        return new Changes(next, [.. visible.Select(write => write.Hash).Distinct()], epoch.Current);
    }

    public void OnWrite(in Write write) => Add(write.Name, write.App);

    public void OnInvalidate(ReadOnlySpan<byte> name) => Add(name, cache.AppOf(name));

    public void OnPrefixDelete(ReadOnlySpan<byte> prefix, long version)
    {
        // Nothing has been removed yet, so a client could read the old values again.
    }

    public void OnPrefixRemoved(ReadOnlySpan<byte> prefix)
    {
        lock (_gate)
        {
            _oldest = ++_next;
            Announce();
        }
    }

    public void Dispose() => Close();

    private Task WaitForNews(long position)
    {
        lock (_gate)
        {
            if (_ring is null)
            {
                _ring = new (ulong, string)[Capacity];
                _oldest = ++_next;
                _idle = time.CreateTimer(_ => Close(), null, IdleLimit, Timeout.InfiniteTimeSpan);
                store.AddObserver(this);
            }

            _idle!.Change(IdleLimit, Timeout.InfiniteTimeSpan);
            return position == _next ? (_news ??= new(TaskCreationOptions.RunContinuationsAsynchronously)).Task : Task.CompletedTask;
        }
    }

    // Writers wait for this lock, so it covers only a block copy.
    private (ulong Hash, string App)[]? Copy(long position, out long next)
    {
        lock (_gate)
        {
            next = _next;
            if (_ring is null || position > next || position < Math.Max(_oldest, next - Capacity))
            {
                return null;
            }

            var (start, count) = ((int)(position % Capacity), (int)(next - position));
            var beforeWrap = Math.Min(count, Capacity - start);
            return [.. _ring.AsSpan(start, beforeWrap), .. _ring.AsSpan(0, count - beforeWrap)];
        }
    }

    private void Add(ReadOnlySpan<byte> name, CacheApp app)
    {
        var write = (Changes.HashOf(name), app.Settings.Name);
        lock (_gate)
        {
            if (_ring is not null)
            {
                _ring[_next++ % Capacity] = write;
                Announce();
            }
        }
    }

    private void Announce()
    {
        _news?.SetResult();
        _news = null;
    }

    private void Close()
    {
        lock (_gate)
        {
            store.RemoveObserver(this);
            _idle?.Dispose();
            _ring = null;
        }
    }
}
