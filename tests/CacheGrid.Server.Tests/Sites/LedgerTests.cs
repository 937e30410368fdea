using CacheGrid.Testing.Faults;
using CacheGrid.Testing.Soak;

namespace CacheGrid.Server.Tests.Sites;

/// <summary>The soak's checks must be able to fail.</summary>
public sealed class LedgerTests
{
    private readonly Ledger _ledger = new();

    [Fact]
    public void Any_changed_missing_or_foreign_byte_is_noticed()
    {
        _ledger.Put("a", 1, CallResult.Ok, null);
        var value = Payload.Create("a", 1, 100);

        Assert.Null(_ledger.Check("a", value, 0));
        Assert.Equal("wrong bytes", _ledger.Check("a", Payload.Create("b", 1, 100), 0));
        Assert.All(Enumerable.Range(0, value.Length), place =>
        {
            Assert.Equal("wrong bytes", _ledger.Check("a", value.AsSpan(0, place), 0));
            Assert.Equal("wrong bytes", _ledger.Check("a", [.. value[..place], (byte)(value[place] ^ 1), .. value[(place + 1)..]], 0));
        });
    }

    [Fact]
    public void Only_an_acknowledged_write_rules_values_out_and_never_one_whose_put_may_still_land()
    {
        _ledger.Put("a", 1, CallResult.Ok, null);
        _ledger.Put("a", 2, CallResult.Refused, null);
        _ledger.Put("a", 3, CallResult.Unknown, null);
        _ledger.Delete("a", CallResult.Refused);
        Assert.Equal([1, 2, 3], Allowed(at: 0));

        _ledger.Put("a", 4, CallResult.Ok, goneBy: 1000);
        Assert.Equal([3, 4], Allowed(at: 1000));
        Assert.Equal([3], Allowed(at: 1100));

        _ledger.Delete("a", CallResult.Ok);
        Assert.Equal([3], Allowed(at: 0));
    }

    private IEnumerable<int> Allowed(double at) =>
        Enumerable.Range(1, 5).Where(number => _ledger.Check("a", Payload.Create("a", number, 50), at) is null);
}
