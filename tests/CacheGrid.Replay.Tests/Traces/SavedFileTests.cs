using System.Text;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Traces.Formats;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Replay.Tests.Traces;

public class SavedFileTests
{
    private const string Clean = "time,name,size\n2024-03-13T14:05:00Z,/café,1713\n2024-03-13T14:06:00Z,/b,20\n";
    private const long FirstTime = 1_710_338_700_000;

    private static readonly Row[] Expected = [new("/café", FirstTime, 1713), new("/b", FirstTime + 60_000, 20)];

    [Theory]
    [InlineData("utf-8", true)]
    [InlineData("utf-16", true)]
    [InlineData("utf-16", false)]
    [InlineData("utf-16BE", true)]
    [InlineData("utf-16BE", false)]
    [InlineData("utf-32", true)]
    public void Unicode_needs_no_flag(string name, bool marked)
    {
        var encoding = Encoding.GetEncoding(name);
        Assert.Equal(Expected, TraceFile.Read([.. marked ? encoding.Preamble : [], .. encoding.GetBytes(Clean)]));
    }

    [Fact]
    public void A_code_page_is_decoded_when_named_and_otherwise_keeps_names_apart()
    {
        var options = new TraceOptions { Encoding = TextEncodings.Named("cp1252") };
        Assert.Equal(Expected, TraceFile.Read(Encoding.Latin1.GetBytes(Clean), options));

        using var file = new TraceFile(Encoding.Latin1.GetBytes("é\nè\né\n"));
        var report = file.Replay(new ReplayOptions { Capacities = [5], Policies = ["lru"] });
        Assert.Equal((2, 1), (report.Distinct, report.Results[0].Hits));
        Assert.Contains("--encoding", Assert.Single(report.Problems).Reason, StringComparison.Ordinal);
        var fault = Assert.Throws<ReplayException>(() => file.Rows(new TraceOptions { NeedsDecodedNames = true }));
        Assert.Contains("--encoding", fault.Message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("\n", "\r\n")]
    [InlineData("\n", "\r")]
    [InlineData("\n", "\n\n,,\n  \n")]
    [InlineData("\n", ",\n")]
    [InlineData(",", ";")]
    [InlineData(",", "\t")]
    [InlineData(",", "|")]
    [InlineData(",", " ,\u00A0")]
    [InlineData("time,name,size", "TIME,\"Name\",Size (bytes)")]
    [InlineData("time,name,size", "sep=,\nRequests by name,,\nName:,May\n\ntime,name,size")]
    [InlineData("1713", "\"1,713\"")]
    [InlineData("1713", "1.713")]
    [InlineData("1713", "1 713")]
    [InlineData("1713", "1713.00")]
    [InlineData("1713", "1.713E+03")]
    [InlineData("20\n", "20\nTotal,,1733\n")]
    public void Another_way_of_saving_gives_the_same_requests(string clean, string saved) =>
        Assert.Equal(Expected, TraceFile.Read(Clean.Replace(clean, saved, StringComparison.Ordinal)));

    [Theory]
    [InlineData("1710338700")]
    [InlineData("1710338700,0")]
    [InlineData("1710338700000")]
    [InlineData("1710338700000000")]
    [InlineData("1710338700000000000")]
    [InlineData("2024-03-13 14:05")]
    [InlineData("2024-03-13T15:05:00.000+01:00")]
    [InlineData("2024-03-13 14:05:00 UTC")]
    [InlineData("2024-03-13 09:05:00 -0500 EST")]
    [InlineData("2024/03/13 14:05:00")]
    [InlineData("20240313140500")]
    [InlineData("20240313T140500Z")]
    [InlineData("13/03/2024 14:05")]
    [InlineData("13.03.24 14:05:00")]
    [InlineData("3/13/2024 2:05 PM")]
    [InlineData("13-Mar-2024 14:05:00")]
    [InlineData("March 13th, 2024 at 2:05 pm")]
    [InlineData("Wed, 13 Mar 2024 14:05:00 GMT")]
    [InlineData("Wed Mar 13 14:05:00 2024")]
    [InlineData("13/Mar/2024:15:05:00 +0100")]
    public void Common_dates_are_understood(string time) => Assert.Equal([new("a", FirstTime)], TraceFile.Read($"time;name\n{time};a"));

    [Fact]
    public void A_date_and_a_time_of_day_are_joined_in_the_given_zone() => Assert.Equal(
        [new("a", FirstTime)],
        TraceFile.Read(
            "date,time,name\n2024-03-13,10:05,a",
            new TraceOptions { TimeZone = TimeZoneInfo.FindSystemTimeZoneById("America/New_York") }));

    [Fact]
    public void A_far_later_line_settles_the_order_of_day_and_month()
    {
        var rows = TraceFile.Read("time,name\n" + string.Concat(Enumerable.Repeat("12/03/2024 14:05,a\n", 1000)) + "13/03/2024 14:05,a");

        Assert.Equal(FirstTime - 86_400_000, rows[0].Time);
    }

    [Fact]
    public void Flags_settle_ambiguous_times_and_unneeded_times_are_no_obstacle()
    {
        var monthFirst = new TraceOptions { DateOrder = DateOrder.Mdy };
        Assert.Equal(FirstTime - 86_400_000, TraceFile.Read("time,name\n03/12/2024 14:05,a", monthFirst)[0].Time);
        var inDays = new TraceOptions { TimeUnit = TimeUnit.Named("days") };
        Assert.Equal(FirstTime, TraceFile.Read("time,name\n45364.586806,a", inDays)[0].Time);
        Assert.Equal(45_364, TraceFile.Read("time_ms,name\n45364,a")[0].Time);
        Assert.Equal([new("a")], TraceFile.Read("time,name\n03/12/2024,a", new TraceOptions { NeedsTimes = false }));
    }

    [Theory]
    [InlineData("time,name\n01/02/2024,a", "--date-order")]
    [InlineData("time,name\n45364.586806,a", "--time-unit")]
    [InlineData("key,url\na,b", "--columns name=")]
    [InlineData("wann,was\n1,a\n2,b", "--columns name=")]
    [InlineData("1710338700 a\n1710338701 a", "--columns name=")]
    [InlineData("2024-03-13 14:05:00 a\n2024-03-13 14:05:01 a", "--columns name=")]
    [InlineData("1 77 100\n2 78 100", "--columns name=")]
    [InlineData("{\"key\": 1}\n{\"key\": 2}", "JSON")]
    [InlineData("PK\x03\x04rest", "zip")]
    [InlineData("\x01\x02\x03\x04\x05", "binary")]
    [InlineData("\n\n", "empty")]
    public void What_cannot_be_read_safely_is_refused_with_the_cause(string content, string cause) =>
        Assert.Contains(cause, Assert.Throws<ReplayException>(() => TraceFile.Read(content)).Message, StringComparison.Ordinal);

    [Fact]
    public void Broken_rows_cost_only_themselves()
    {
        const string Content = "time,name,size\n5,a,10\n6,\"open,10\n7,b,\n8\n4,a,10\n9,c,d,10\n9,\"e\",10\ntime,name,size\n";

        var report = TraceFile.Replay(Content, new ReplayOptions { Capacities = [10], Policies = ["lru"] });

        Assert.Equal([new("a", 5000, 10), new("b", 7000, 0), new("a", 7000, 10), new("e", 9000, 10)], TraceFile.Read(Content));
        Assert.Equal(4, report.SkippedLines);
        Assert.Equal([3, 5, 7, 9, 4, 6], report.Problems.Select(problem => problem.FirstLine));
        Assert.Equal("6,\"open,10", report.Problems[0].FirstText);
    }

    [Fact]
    public void Log_lines_without_a_get_are_counted()
    {
        var report = TraceFile.Replay(
            "h \"GET /a HTTP/1.1\" 200 1 \"-\" \"open\n\u001b[2Jjunk\nh \"POST /a HTTP/1.1\" 200 1\n"
            + "h \"GET /a HTTP/1.1\" 200 -\nh \"-\" 400 0\n",
            new ReplayOptions { Capacities = [10], Policies = ["lru"] });

        Assert.Equal((2, 1, 3), (report.Requests, report.Results[0].Hits, report.SkippedLines));
        Assert.Equal((2, " [2Jjunk"), (report.Problems[0].FirstLine, report.Problems[0].FirstText));
    }

    [Fact]
    public void Line_numbers_survive_quoted_line_breaks_and_huge_lines()
    {
        var report = TraceFile.Replay(
            $"name,note\r\na,\"one\r\ntwo\"\r\n{new string('x', 1_000_000)},\r\n,nameless\r\na,\r\n",
            new ReplayOptions { Capacities = [10], Policies = ["lru"] });

        Assert.Equal(2, report.Requests);
        Assert.Equal([4, 5], report.Problems.Select(problem => problem.FirstLine));
    }

    [Fact]
    public void No_line_is_lost_at_the_edge_of_a_buffer()
    {
        var names = Enumerable.Range(0, 200_000).Select(name => $"n{name}").ToList();

        Assert.Equal(names, TraceFile.Read(string.Join("\r\n", names)).Select(row => row.Name));
    }
}
