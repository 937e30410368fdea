using CacheGrid.Testing.Faults;

namespace CacheGrid.Server.Tests.Sites;

/// <summary>The checker on histories small enough to judge by eye. Value 1 is put at the hub at time 0, and writes spread in 100.</summary>
public sealed class CheckerTests
{
    private static readonly Call First = Put("hub", 0, "1");
    private static readonly Call Delete = new(CallKind.Delete, "hub", "a/b", 1000, 1010);

    [Fact]
    public void A_stale_read_in_the_writes_site_breaks_promise_1()
    {
        Assert.Equal([1], Broken(Delete, Get("hub", 1011, "1")));
        Assert.Equal([1], Broken(Delete with { Kind = CallKind.DeletePrefix, Name = "a/" }, Get("hub", 1011, "1")));
        Assert.Equal([1], Broken(Delete with { Site = "edge" }, Get("edge", 1011, "1")));
        Assert.Equal([1], Broken(Get("hub", 500, "never put")));
    }

    [Fact]
    public void A_write_that_lands_after_it_was_refused_breaks_promise_1_but_one_that_was_never_answered_does_not()
    {
        Assert.Equal([1], Broken(Put("hub", 500, "2") with { Result = CallResult.Refused }, Delete, Get("hub", 1050, "2")));
        Assert.Empty(Broken(Put("hub", 500, "2") with { Result = CallResult.Unknown }, Delete, Get("hub", 1050, "2")));
    }

    [Fact]
    public void Misses_overlapping_calls_and_failed_writes_break_nothing()
    {
        Assert.Empty(Broken(Get("hub", 500, null), Delete, Get("hub", 1005, "1"), Get("edge", 1100, "1")));
        Assert.Empty(Broken(Delete with { Result = CallResult.Refused }, Get("hub", 2000, "1")));
    }

    [Fact]
    public void A_late_invalidation_or_two_winners_break_promise_2()
    {
        Assert.Equal([2], Broken(Delete, Get("edge", 1111, "1")));
        Assert.Equal([2], Broken(Put("edge", 5, "2"), Get("hub", 500, "1"), Get("edge", 600, "2")));
    }

    [Fact]
    public void A_site_that_stops_serving_or_does_not_catch_up_breaks_promise_3()
    {
        var whileCutOff = Put("hub", 6000, "2");
        Assert.Empty(Broken(whileCutOff, Get("edge", 9050, "1")));
        Assert.Equal([3], Broken(whileCutOff, Get("edge", 9101, "1")));
        Assert.Equal([3], Broken(Put("edge", 6000, "2") with { Result = CallResult.Refused }));
    }

    [Fact]
    public void A_load_from_before_a_write_breaks_promise_4_and_one_from_after_does_not()
    {
        var load = new Call(CallKind.Load, "origin", "a/b", 990, 990) { Value = "loaded" };
        Assert.Equal([4], Broken(load, Delete, Get("hub", 1050, "loaded")));
        Assert.Empty(Broken(load with { Start = 1020, End = 1020 }, Delete, Get("hub", 1050, "loaded")));
    }

    [Fact]
    public void A_copy_past_its_expiry_breaks_promise_5()
    {
        var brief = Put("hub", 1000, "2") with { Lifetime = 500 };
        Assert.Empty(Broken(brief, Get("edge", 1505, "2")));
        Assert.Equal([5], Broken(brief, Get("edge", 1540, "2")));
    }

    private static Call Put(string site, double at, string value) => new(CallKind.Put, site, "a/b", at, at + 10) { Value = value };

    private static Call Get(string site, double at, string? value) => new(CallKind.Get, site, "a/b", at, at + 10) { Value = value };

    private static IEnumerable<int> Broken(params Call[] calls)
    {
        var history =
            new History { Calm = { new Period(0, 5000), new Period(9000, 20_000) }, CutOff = { ("edge", new Period(5000, 8000)) } };
        Array.ForEach([First, .. calls], history.Calls.Enqueue);
        return new PromiseChecker(history, spreadMilliseconds: 100).Check().Select(violation => violation.Promise);
    }
}
