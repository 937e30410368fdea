using System.Text;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Entries;
using static CacheGrid.Engine.Tests.Store.TestStore;

namespace CacheGrid.Engine.Tests.Store;

/// <summary>Seeded random operations on a store and on a dictionary, which must agree except for evictions.</summary>
public class StoreModelTests
{
    private static readonly string[] Prefixes = ["", "a/", "a/b/", "ab", "c/"];

    [Theory]
    [InlineData(1, 64, 3_000, 2_000, false)]
    [InlineData(2, 32, 300, 60_000, false)]
    [InlineData(3, 4, 30_000, 600, true)]
    [InlineData(4, 4, 2_000, 40_000, true)]
    [InlineData(5, 32, 1_500, 300_000, true)]
    [InlineData(6, 4, 100, MB, true)]
    public void A_store_returns_exactly_what_was_last_written(int seed, int megabytes, int names, int maxLength, bool evicts)
    {
        using var store = new TestStore(megabytes * MB);
        var random = new Random(seed);
        var noise = new byte[maxLength + KB];
        random.NextBytes(noise);
        var model = new Dictionary<string, Written>();
        var steps = Math.Min(120_000, 1_000_000_000 / maxLength);
        for (var step = 0; step < steps; step++)
        {
            var index = random.Next(names);
            var paddedLength = index % 97 == 0 ? 1 + (index % NodeCache.MaxNameBytes) : 0;
            var name = $"{Prefixes[index % Prefixes.Length]}{index}".PadRight(paddedLength, '-');
            Operate(store, model, name, random, noise, evicts);
            if (random.Next(steps / 60) == 0)
            {
                Disturb(store, model, random, evicts);
                StoreValidator.Check(store.Cache);
            }
        }

        Assert.Equal(evicts, store.Cache.Apps.Sum(app => app.Evictions) > 0);
    }

    private static void Operate(TestStore store, Dictionary<string, Written> model, string name, Random random, byte[] noise, bool evicts)
    {
        using var entry = store.Open(name);
        var expected = model.TryGetValue(name, out var last) && !last.Info.IsDead(store.Now) ? last : null;
        var present = entry.Exists || entry.IsStale;
        Assert.True(present ? expected is not null : expected is null || evicts, name);
        expected = present ? expected : null;
        expected?.AssertIn(entry.Entry, random);
        Assert.Equal(expected?.Info.IsExpired(store.Now) == false, entry.Exists);

        switch (random.Next(20))
        {
            case < 12:
                // Most values are far below the largest, as in real traffic.
                var length = (int)((noise.Length - KB) * Math.Pow(random.NextDouble(), 3));
                var type = random.Next(3) == 0 ? Encoding.ASCII.GetBytes($"type/{random.Next(90)}") : [];
                var extra = random.Next(30) == 0 ? noise[..random.Next(NodeCache.MaxExtraBytes / 2)] : [];
                var written = new Written(noise.AsMemory(random.Next(KB), length), AnyInfo(store, random), type, extra);
                var stored = entry.Put(written.Value.Span, written.Info, type, extra);

                // Only other apps' allocations can leave too little room, and a refusal keeps the old value.
                var othersShares = store.Cache.Apps.Except([entry.App]).Sum(app => app.Allocation ?? 0);
                Assert.True(stored || length + (4 * KB) > store.Cache.AllocatableBytes - othersShares);
                expected = stored ? written : expected;
                break;
            case < 14:
                Assert.Equal(entry.Exists, entry.Remove());
                expected = null;
                break;
            case < 16 when expected is not null:
                expected = expected with { Info = AnyInfo(store, random) };
                entry.Update(expected.Info);
                break;
            case 16:
                entry.Hold(random.Next(2) == 0);
                break;
            default:
                entry.RecordGet();
                break;
        }

        model.Remove(name);
        if (expected is not null)
        {
            expected.AssertIn(entry.Entry, random);
            model[name] = expected;
        }
    }

    private static EntryInfo AnyInfo(TestStore store, Random random) => random.Next(6) switch
    {
        0 => store.Info(1 + random.Next(20_000)),
        1 => store.Info(1 + random.Next(5_000)) with { GraceSeconds = random.Next(10), Flags = EntryFlags.Loaded },
        2 => new EntryInfo(
            random.NextInt64(long.MinValue, long.MaxValue),
            random.NextInt64(store.Now + 1, long.MaxValue),
            random.NextInt64()),
        _ => store.Info(),
    };

    private static void Disturb(TestStore store, Dictionary<string, Written> model, Random random, bool evicts)
    {
        store.Time.Advance(TimeSpan.FromMilliseconds(random.Next(2_000)));
        switch (random.Next(8))
        {
            case 0 or 1:
                string[] policies = ["dec", "lru", "fifo", "lfu"];
                store.Cache.Configure([.. Prefixes.Skip(1).Where(_ => random.Next(2) == 0).Select((prefix, index) =>
                    new AppSettings { Name = $"app{index}", Prefix = prefix, Policy = policies[random.Next(policies.Length)] })]);
                break;
            case 2:
                var doomed = $"{Prefixes[random.Next(Prefixes.Length)]}{random.Next(10)}";
                store.Cache.RemoveWhere((name, in _) => Encoding.UTF8.GetString(name).StartsWith(doomed, StringComparison.Ordinal));
                model.Keys.Where(name => name.StartsWith(doomed, StringComparison.Ordinal)).ToList().ForEach(name => model.Remove(name));
                break;
            case 3 when evicts:
                store.Cache.TryReserve(random.Next(-MB, MB));
                store.Cache.Apps[0].SetAllocation(random.Next(4 * MB));
                break;
            default:
                store.Cache.Maintain();
                break;
        }
    }

    private sealed record Written(ReadOnlyMemory<byte> Value, EntryInfo Info, byte[] ContentType, byte[] Extra)
    {
        public void AssertIn(EntryView entry, Random random)
        {
            Assert.Equal(Info, entry.Info);
            Assert.True(entry.ContentType.SequenceEqual(ContentType) && entry.Extra.SequenceEqual(Extra));
            Assert.True(Value.Span.SequenceEqual(entry.ToArray()));

            var offset = random.Next(Value.Length + 1);
            var part = new byte[random.Next(10_000)];
            entry.CopyTo(offset, part);
            var copied = Math.Min(part.Length, Value.Length - offset);
            Assert.True(Value.Span.Slice(offset, copied).SequenceEqual(part.AsSpan(0, copied)));
            Assert.False(part.AsSpan(copied).ContainsAnyExcept((byte)0));
        }
    }
}
