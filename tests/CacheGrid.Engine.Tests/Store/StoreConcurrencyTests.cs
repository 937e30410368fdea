using System.Text;
using static CacheGrid.Engine.Tests.Store.TestStore;

namespace CacheGrid.Engine.Tests.Store;

public class StoreConcurrencyTests
{
    private const int Threads = 4;
    private static readonly TimeSpan Deadline = TimeSpan.FromMinutes(3);

    [Theory]
    [InlineData(1, 4, 20_000, 2_000, 40_000)]
    [InlineData(2, 64, 2_000, 200_000, 6_000)]
    [InlineData(3, 64, 12, 16 * MB, 60)]
    public async Task Writers_read_their_own_last_value_or_nothing_while_all_else_changes(
        int seed,
        int megabytes,
        int names,
        int maxLength,
        int steps)
    {
        using var store = new TestStore(megabytes * MB);
        var noise = new byte[maxLength + KB];
        new Random(seed).NextBytes(noise);
        Task StartWriter(int thread) => Run(() => Write(store, thread, new Random(seed + thread), noise, names, steps));
        var writers = Task.WhenAll(Enumerable.Range(0, Threads).Select(StartWriter));
        var random = new Random(seed);
        var disturber = Run(() =>
        {
            while (!writers.IsCompleted)
            {
                Disturb(store, random);
                Thread.Yield();
            }
        });

        await Task.WhenAll(writers, disturber).WaitAsync(Deadline);
    }

    [Fact]
    public async Task Hits_and_misses_are_counted_exactly()
    {
        using var store = new TestStore(64 * MB);
        store.Put("present", 10);

        await Task.WhenAll(Enumerable.Range(0, Threads).Select(_ => Run(() =>
        {
            for (var index = 0; index < 20_000; index++)
            {
                store.Get(index % 4 == 0 ? $"absent{index}" : "present");
            }
        }))).WaitAsync(Deadline);

        Assert.Equal((Threads * 15_000, Threads * 5_000), (store["default"].Hits, store["default"].Misses));
    }

    [Fact]
    public async Task Waiting_for_locks_outlasts_an_open_entry()
    {
        using var store = new TestStore(64 * MB);
        Task waiting;
        using (store.Open("name"))
        {
            waiting = Run(store.Cache.WaitForLocks);
            Assert.False(SpinWait.SpinUntil(() => waiting.IsCompleted, 100));
        }

        await waiting.WaitAsync(Deadline);
    }

    private static Task Run(Action work) =>
        Task.Factory.StartNew(work, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default);

    private static void Write(TestStore store, int thread, Random random, byte[] noise, int names, int steps)
    {
        var written = new ReadOnlyMemory<byte>?[names];
        var buffer = new byte[noise.Length];
        for (var step = 0; step < steps; step++)
        {
            var index = random.Next(names);
            var name = Encoding.UTF8.GetBytes($"{index % 3}/{thread}/{index}");
            store.Cache.Prefetch([store.Cache.HashOf(name)], [store.Cache.AppOf(name)]);
            using var entry = store.Cache.Open(name);
            entry.RecordGet();
            if (entry.Exists)
            {
                entry.Entry.CopyTo(0, buffer);
                Assert.True(written[index]?.Span.SequenceEqual(buffer.AsSpan(0, entry.Entry.Length)));
            }

            if (random.Next(10) == 0)
            {
                entry.Remove();
                written[index] = null;
                continue;
            }

            var value = noise.AsMemory(random.Next(KB), (int)((noise.Length - KB) * Math.Sqrt(random.NextDouble())) >> random.Next(3));
            Assert.True(entry.Put(value.Span, store.Info(random.Next(2) * random.Next(1, 5_000))) && entry.Exists);
            written[index] = value;
        }
    }

    private static void Disturb(TestStore store, Random random)
    {
        store.Time.Advance(TimeSpan.FromMilliseconds(5));
        store.Cache.Maintain();
        store.Cache.Scan((ulong)random.NextInt64(1L << 39), 50, (in entry) => Assert.True(entry.Name[1] == '/'));
        if (random.Next(10) == 0)
        {
            var limit = random.Next(2) == 0 ? store.Cache.MemoryBytes / 3 : (long?)null;
            var chosen = Enumerable.Range(0, 3).Where(_ => random.Next(3) > 0);
            store.Cache.Configure([.. chosen.Select(index => App($"{index}") with { MaxMemory = limit })]);
            store.Cache.TryReserve(random.Next(-MB, MB));
        }

        if (random.Next(50) == 0)
        {
            store.Cache.RemoveWhere((name, in _) => name[^1] == '7');
        }
    }
}
