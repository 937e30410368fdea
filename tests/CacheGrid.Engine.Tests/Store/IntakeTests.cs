using CacheGrid.Engine.Storage;
using static CacheGrid.Engine.Tests.Store.TestStore;

namespace CacheGrid.Engine.Tests.Store;

public class IntakeTests
{
    [Fact]
    public void Beyond_the_allowance_a_full_cache_sheds_as_much_as_has_arrived_and_takes_it_back_afterwards()
    {
        using var store = new TestStore(32 * MB);
        store.Flood("first", 40 * MB, 1000);
        var (pool, entries, resident) = (store.Cache.Pool, store.Cache.Entries, store.Cache.Pool.ResidentPages);
        var account = new IntakeAccount(store.Cache);

        account.RaiseTo(Intake.FreeBytes, "large"u8);
        Assert.Equal((entries, resident), (store.Cache.Entries, pool.ResidentPages));

        account.RaiseTo(Intake.FreeBytes + (8 * MB), "large"u8);
        Assert.InRange(store.Cache.Entries, 0.72 * entries, 0.78 * entries);
        store.Flood("second", 40 * MB, 1000);
        Assert.True(store.Put("large", 8 * MB));
        Assert.InRange((long)pool.ResidentPages * pool.PageBytes, 23 * MB, 24 * MB);

        account.LowerTo(0);
        store.Remove("large");
        store.Flood("third", 40 * MB, 1000);
        Assert.InRange(store.Cache.Entries, 0.97 * entries, 1.03 * entries);
    }

    [Fact]
    public void A_cache_with_room_evicts_nothing()
    {
        using var store = new TestStore(32 * MB);
        store.Flood("name", 12 * MB, 1000);
        var (entries, account) = (store.Cache.Entries, new IntakeAccount(store.Cache));

        account.RaiseTo(80 * MB, "large"u8);

        Assert.Equal(entries, store.Cache.Entries);
    }

    [Fact]
    public void The_writer_gives_way_before_an_app_within_its_share()
    {
        using var store = new TestStore(32 * MB, App("quiet"), App("busy"));
        store.Flood("quiet/", 8 * MB, 1000);
        store.Flood("busy/", 40 * MB, 1000);
        var (quiet, busy, account) = (store["quiet"].Entries, store["busy"].Entries, new IntakeAccount(store.Cache));

        account.RaiseTo(80 * MB, "busy/large"u8);

        Assert.Equal(quiet, store["quiet"].Entries);
        Assert.InRange(store["busy"].Entries, 1, busy / 2);
    }

    [Fact]
    public async Task Loans_beside_puts_damage_no_value()
    {
        using var store = new TestStore(32 * MB);
        store.Flood("first", 40 * MB, 1000);

        await Task.WhenAll(Enumerable.Range(1, 3).Select(writer => Task.Run(() =>
        {
            var (random, account, value) = (new Random(writer), new IntakeAccount(store.Cache), new byte[50 * KB]);
            Array.Fill(value, (byte)writer);
            for (var step = 0; step < 1000; step++)
            {
                account.RaiseTo(random.Next(20 * MB), "large"u8);
                Assert.True(store.Put($"{writer}/{step}", value, store.Info()));
                Assert.True(store.Read($"{writer}/{step - random.Next(50)}") is not { } read || read.AsSpan().SequenceEqual(value));
                account.LowerTo(random.Next(40 * MB));
            }

            account.LowerTo(0);
        })));

        Assert.InRange((long)store.Cache.Reservations.WithheldPages * store.Cache.Pool.PageBytes, 0, MB);
    }
}
