using CacheGrid.Replay.Census;
using CacheGrid.Replay.Reports;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Simulation;
using CacheGrid.Replay.Tests.Traces;

namespace CacheGrid.Replay.Tests.Simulation;

public class ReplayerTests
{
    private static readonly ReplayOptions Lru = new() { Capacities = [2], Policies = ["lru"] };

    [Fact]
    public void Results_and_regret_count_what_follows_the_warmup()
    {
        var report = TraceFile.Replay("a\na\na\nb\nc\nd\nb\nd\n", Lru with { Warmup = 3, Policies = ["lru", "static"] });

        Assert.Equal((8, 4), (report.Requests, report.Distinct));
        Assert.Equal([(5, 1, 3), (5, 4, 0)], report.Results.Select(result => (result.Gets, result.Hits, result.Regret!.Value)));
    }

    [Fact]
    public void A_miss_stores_nothing_if_the_trace_has_puts_anywhere()
    {
        var gets = string.Concat(Enumerable.Repeat("a,get\n", 20_000));

        Assert.Equal(19_999, TraceFile.Replay($"name,op\n{gets}a,delete\na,get\n", Lru).Results[0].Hits);
        Assert.Equal(1, TraceFile.Replay($"name,op\n{gets}a,put\na,get\na,delete\na,get\n", Lru).Results[0].Hits);
    }

    [Fact]
    public void An_entry_expires_on_time_and_frees_its_room()
    {
        var result = TraceFile.Replay("time,name,ttl\n0,keep,\n0,a,10\n9,a,10\n10,b,\n11,keep,\n12,a,10\n", Lru).Results[0];

        Assert.Equal(2, result.Hits);
    }

    [Fact]
    public void Memory_counts_sizes_and_follows_a_change_of_size()
    {
        const string Trace = "name,size\na,60\nb,40\nhuge,101\na,60\nb,40\nb,50\na,60\n";

        var result = TraceFile.Replay(Trace, Lru with { Capacities = [100], CountsBytes = true }).Results[0];

        Assert.Equal((3, 150.0 / 411), (result.Hits, result.ByteHitRatio));
    }

    [Fact]
    public void Entries_of_gigabytes_do_not_fit_a_live_policy_better_than_lru()
    {
        var options = new ReplayOptions { Capacities = [5L << 30], CountsBytes = true };
        var report = TraceFile.Replay("name,size\na,3GB\nb,3GB\na,3GB\n", options);

        Assert.Equal([0, 0], report.Results.Select(result => result.Hits));
    }

    [Fact]
    public void A_row_number_taken_for_the_name_is_pointed_out()
    {
        Assert.Contains("name=id", Assert.Single(TraceFile.Replay("id,page\n1,a\n2,a\n", Lru).Notes), StringComparison.Ordinal);
        Assert.Empty(TraceFile.Replay("id,page\n1,a\n1,a\n", Lru).Notes);
    }

    [Fact]
    public void Each_site_has_its_own_cache_and_its_own_best_static_content()
    {
        var options = Lru with { Capacities = [1], Policies = ["lru", "static", "belady"] };
        var report = TraceFile.Replay("name,site\na,x\na,y\nb,y\na,x\nb,y\nb,y\n", options);

        Assert.Equal(2, report.Distinct);
        Assert.Equal([3, 5, 3], report.Results.Select(result => result.Hits));
    }

    [Fact]
    public void A_result_does_not_depend_on_what_runs_beside_it()
    {
        var random = new Random(1);
        using var file = TraceFile.OfNames(Enumerable.Range(0, 30_000).Select(_ => random.Next(random.Next(1, 3000))));

        var together = file.Replay(new ReplayOptions { Capacities = [50, 200], Policies = ["dec", "random", "dec-classic"] }).Results;

        foreach (var result in together)
        {
            var alone = file.Replay(new ReplayOptions { Capacities = [result.Capacity], Policies = [result.Policy] }).Results[0];
            Assert.Equal(result.Hits, alone.Hits);
        }
    }

    [Fact]
    public void Too_many_names_are_estimated_and_the_popular_ones_keep_their_counts()
    {
        var random = new Random(1);
        var counts = new NameCounts(mostSlots: 1 << 14);
        for (var i = 0; i < 500_000; i++)
        {
            counts.Add((ulong)random.NextInt64(long.MinValue, long.MaxValue), isCountedGet: true, size: 1);
            counts.Add(1 + (ulong)(i % 100), isCountedGet: true, size: 1);
        }

        Assert.True(counts.IsApproximate);
        Assert.InRange(counts.Distinct, 490_000, 510_000);
        Assert.All(counts.Rank()[..100].ToArray(), name => Assert.Equal(5000u, name.Gets));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(512)]
    [InlineData(20_001)]
    public void The_timeline_stays_short_and_ends_with_the_totals(int requests)
    {
        using var file = TraceFile.OfNames(Enumerable.Range(0, requests).Select(i => i / 2));

        var report = file.Replay(Lru with { Capacities = [1, 2] });

        Assert.InRange(report.Results[0].Timeline.Count, 1, 512);
        Assert.Equal(new TimelinePoint(requests, requests / 2, null), report.Results[0].Timeline[^1]);
        Assert.DoesNotMatch("NaN|Infinity|∞", HtmlReport.Render(report));
    }

    [Fact]
    public void Text_from_a_trace_stays_text_in_the_html_report()
    {
        const string Markup = "<script>alert(1)</script>";
        var report = TraceFile.Replay($"name,size\na,1\n{Markup},1,2\n", Lru with { Policies = ["dec-classic", "lru"] });

        var withMarkup = report.Results.Select(result => result with { Apps = [new(Markup, 1, 1)] });
        var page = HtmlReport.Render(report with { Trace = "<b>.csv", Results = [.. withMarkup] });

        Assert.DoesNotMatch("<script|<b>|src=|href=", page);
        Assert.Contains("line 3: &lt;script&gt;", page, StringComparison.Ordinal);
        Assert.Contains("Expert followed by dec-classic", page, StringComparison.Ordinal);
    }
}
