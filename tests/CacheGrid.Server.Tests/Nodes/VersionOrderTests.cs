using CacheGrid.Node.Store;
using Microsoft.Extensions.Time.Testing;

namespace CacheGrid.Server.Tests.Nodes;

public sealed class VersionOrderTests
{
    private readonly FakeTimeProvider _time = new();

    private long Now => _time.GetUtcNow().ToUnixTimeMilliseconds();

    [Fact]
    public void Writes_at_sites_that_have_not_heard_of_each_other_are_ordered_within_a_millisecond()
    {
        var versions = Enumerable.Range(0, 40).Select(_ =>
        {
            _time.Advance(TimeSpan.FromMicroseconds(30));
            return new WriteMarks(_time, new Random()).Write(slot: 0, hash: 0, Now);
        }).ToList();

        Assert.Equal(versions.Order().Distinct(), versions);
    }

    [Fact]
    public void A_burst_of_loads_does_not_run_the_clock_ahead()
    {
        var marks = new WriteMarks(_time, new Random());

        var last = Enumerable.Range(0, 10_000).Max(_ => marks.Load(slot: 0, Now));

        Assert.Equal(Now, WriteMarks.TimeOf(last));
    }
}
