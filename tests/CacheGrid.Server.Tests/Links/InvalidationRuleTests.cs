using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Entries;
using CacheGrid.Node.Store;
using Microsoft.Extensions.Time.Testing;

namespace CacheGrid.Server.Tests.Links;

public sealed class InvalidationRuleTests : IDisposable
{
    private readonly NodeCache _cache = new(4 << 20, new FakeTimeProvider(), seed: 1);

    [Theory]
    [InlineData(9, "other", true)]
    [InlineData(11, "other", false)]
    [InlineData(11, "held", true)]
    [InlineData(9, null, true)]
    [InlineData(10, null, false)]
    public void A_write_removes_only_older_entries_with_other_bytes(long version, string? value, bool survives) =>
        Assert.Equal(survives, After("held", new EntryInfo(10), Write(version, value)) is not null);

    [Fact]
    public void A_copy_from_an_origin_loses_to_any_write_of_other_bytes()
    {
        Assert.Null(After("held", new EntryInfo(10, Flags: EntryFlags.Loaded), Write(1, "other")));
        Assert.NotNull(After("held", new EntryInfo(10, Flags: EntryFlags.Loaded), Write(1, "held")));
    }

    [Fact]
    public void Of_two_writes_with_one_version_exactly_one_survives() =>
        Assert.NotEqual(After("a", new EntryInfo(10), Write(10, "b")) is null, After("b", new EntryInfo(10), Write(10, "a")) is null);

    [Fact]
    public void A_large_value_is_recognised_too()
    {
        var value = string.Concat(Enumerable.Range(0, 20_000));

        Assert.NotNull(After(value, new EntryInfo(10), Write(11, value)));
        Assert.Null(After(value, new EntryInfo(10), Write(11, value + "!")));
    }

    [Fact]
    public void A_lifetime_is_shortened_and_never_lengthened()
    {
        var now = new FakeTimeProvider().GetUtcNow().ToUnixTimeMilliseconds();
        var expire = new Operation { Version = 11, Number = InvalidationRule.AnyValue, Lifetime = Lifetime.After(5000) };

        Assert.Equal(now + 5000, After("held", new EntryInfo(10), expire)?.ExpiresAt);
        Assert.Equal(now + 1000, After("held", new EntryInfo(10, now + 1000), expire)?.ExpiresAt);
        Assert.Equal(now + 5000, After("held", new EntryInfo(10), Write(11, "held") with { Lifetime = Lifetime.After(5000) })?.ExpiresAt);
        Assert.Equal(0, After("held", new EntryInfo(12), expire)?.ExpiresAt);
        Assert.Equal(0, After("held", new EntryInfo(10, now + 9000, GraceSeconds: 600, Flags: EntryFlags.Loaded), expire)?.GraceSeconds);
        Assert.Null(After("held", new EntryInfo(10), expire with { Lifetime = Lifetime.After(-1) }));
    }

    [Fact]
    public void An_app_of_the_site_alone_is_left_alone()
    {
        _cache.Configure([AppSettings.Default with { Scope = AppScope.Site }]);

        Assert.NotNull(After("held", new EntryInfo(10), Write(11, null)));
    }

    public void Dispose() => _cache.Dispose();

    private static Operation Write(long version, string? value) =>
        new()
        {
            Version = version,
            Number = value is null ? InvalidationRule.NoValue : InvalidationRule.HashOf(Encoding.UTF8.GetBytes(value), []),
            Lifetime = Lifetime.Never,
        };

    private EntryInfo? After(string value, EntryInfo info, Operation write)
    {
        var entry = _cache.Open("name"u8);
        try
        {
            Assert.True(entry.Put(Encoding.UTF8.GetBytes(value), info));
            InvalidationRule.Apply(ref entry, write);
            return entry.Exists ? entry.Entry.Info : null;
        }
        finally
        {
            entry.Dispose();
        }
    }
}
