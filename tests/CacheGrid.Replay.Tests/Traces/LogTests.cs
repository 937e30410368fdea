using System.Text;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Reports;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Traces.Formats;

namespace CacheGrid.Replay.Tests.Traces;

public class LogTests
{
    private const long June2 = 1_748_858_400_000;

    // One line of each log. The words in capitals are filled in.
    private static readonly Dictionary<string, string> Shapes = new()
    {
        ["virtual hosts"] = """HOST:443 203.0.113.9 - - [02/Jun/2025:10:00:00 +0000] "VERB PATH HTTP/1.1" 200 SIZE "-" "x, id, y" """,
        ["host as identity"] = """203.0.113.9 HOST - [02/Jun/2025:10:00:00 +0000] "VERB PATH HTTP/1.1" 200 SIZE""",
        ["squid"] = "1748858400.000    112 203.0.113.9 TCP_MEM_HIT/200 SIZE VERB http://HOSTPATH - HIER_NONE/- image/png",
        ["haproxy"] = "Jun  2 10:00:00 gw haproxy[4012]: 203.0.113.9:5021 [02/Jun/2025:10:00:00.000] in~ pool/n2 5/0/-1/9/14 200 SIZE "
            + """- - --NI 3/3/1/1/0 0/0 {Agent/1.0 (x)|HOST} "VERB PATH HTTP/1.1" """,
        ["application load balancer"] = "h2 2025-06-02T10:00:00.000100Z app/edge/77aa 203.0.113.9:5021 - -1 -1 -1 200 - 87 SIZE "
            + """ "VERB https://HOST:443PATH HTTP/2.0" "Agent" - -""",
        ["classic load balancer"] = "2025-06-02T10:00:00.000100Z edge 203.0.113.9:5021 10.1.1.1:80 0.00007 0.001 0.00005 200 200 0 SIZE "
            + """ "VERB http://HOST:80PATH HTTP/1.1" "Agent" - -""",
        ["s3"] = "79a5 HOST [02/Jun/2025:10:00:00 +0000] 203.0.113.9 - 3E57 REST.VERB.OBJECT key "
            + """ "VERB PATH HTTP/1.1" 206 - 7 SIZE 12 11 "-" "Agent" -""",
        ["envoy"] = """[2025-06-02T10:00:00.000Z] "VERB PATH HTTP/2" 200 - 0 SIZE 9 8 "-" "An agent" "cc21" "HOST" "10.1.1.1:80" """,
        ["istio"] = """[2025-06-02T10:00:00.000Z] "VERB PATH HTTP/1.1" 200 - via_upstream - "-" 0 SIZE 4 4 "-" "A" "84" "HOST" "-" """,
        ["istio 1.7"] = """[2025-06-02T10:00:00.000Z] "VERB PATH HTTP/1.1" 200 - "-" "-" 0 SIZE 4 4 "-" "A" "84" "HOST" "-" """,
        ["istio 1.8"] = """[2025-06-02T10:00:00.000Z] "VERB PATH HTTP/1.1" 200 UF,URX "no TLS" 0 SIZE 4 4 "-" "A" "84" "HOST" "-" """,
        ["kubectl"] = """[pod/web-7d4b/proxy] [2025-06-02T10:00:00.000Z] "VERB PATH HTTP/2" 200 - 0 SIZE 9 8 "-" "A" "c1" "HOST" "-" """,
        ["containerd"] = """2025-06-02T10:00:07.1Z stdout F HOST ::1 - - [02/Jun/2025:10:00:00 +0000] "VERB PATH HTTP/1.1" 200 SIZE""",
        ["address in brackets"] = """HOST [2001:db8::9]:5021 - - [02/Jun/2025:10:00:00 +0000] "VERB PATH HTTP/1.1" 200 SIZE""",
        ["istio json in docker"] = """{"log":"{\"authority\":\"HOST\",\"bytes_sent\":SIZE,\"method\":\"VERB\",\"path\":\"PATH\","""
            + """ \"response_code\":200,\"start_time\":\"2025-06-02T10:00:00.000Z\"}\n","time":"2025-06-02T10:00:07.5Z"}""",
        ["nginx json"] = """{"time_local":"02/Jun/2025:10:00:00 +0000","request":"VERB PATH HTTP/1.1","request_length":"80","""
            + """ "status":"200","body_bytes_sent":"SIZE","http_referer":"/x","id":"","host":"HOST"}""",
        ["caddy"] = """{"level":"info","ts":1748858400.0001,"msg":"handled request","request":{"method":"VERB","host":"HOST","""
            + """ "uri":"PATH","headers":{"Referer":["/x"]}},"bytes_read":3,"size":SIZE,"status":200,"resp_headers":{"Date":["x"]}}""",
        ["traefik"] = """{"ClientHost":"203.0.113.9","DownstreamContentSize":SIZE,"DownstreamStatus":200,"RequestContentSize":0,"""
            + """ "RequestHost":"HOST","RequestMethod":"VERB","RequestPath":"PATH","StartUTC":"2025-06-02T10:00:00.000000123Z"}""",
        ["cloudflare"] = """{"ClientRequestHost":"HOST","ClientRequestMethod":"VERB","ClientRequestURI":"PATH","ClientRequestBytes":9,"""
            + """ "EdgeResponseBytes":SIZE,"EdgeResponseStatus":200,"EdgeStartTimestamp":1748858400000000000}""",
        ["google cloud"] = """{"httpRequest":{"requestMethod":"VERB","requestUrl":"https://HOSTPATH","requestSize":"9","status":200,"""
            + """ "responseSize":"SIZE"},"timestamp":"2025-06-02T10:00:00Z"}""",
        ["json after a prefix"] = """web-1  | {"date":"2025-06-02","time":"10:00:00","method":"VERB","path":"PATH","vhost":"HOST","""
            + """ "bytes":SIZE}""",
        ["docker"] = """{"log":"HOST 203.0.113.9 - - [02/Jun/2025:10:00:00 +0000] \"VERB PATH HTTP/1.1\" 200 SIZE\n","size":1}""",
    };

    public static TheoryData<string> Logs => [.. Shapes.Keys];

    [Theory]
    [MemberData(nameof(Logs))]
    public void A_log_gives_its_gets_with_their_hosts_sizes_and_times(string log)
    {
        var rows = TraceFile.Read(string.Join(
            '\n',
            Line(log, "GET", "a.test", "/p?q=1", 1500),
            Line(log, "GET", "b.test", "/p?q=1", 20),
            Line(log, "POST", "a.test", "/form", 7),
            Line(log, "GET", "a.test", "/p?q=2", 300),
            Line(log, "GET", "b.test", "/p?q=1", 20)));

        Assert.Equal([1500, 20, 300, 20], rows.Select(row => row.Size));
        Assert.All(rows, row => Assert.Equal(June2, row.Time));
        Assert.Equal((3, rows[1].Name), (rows.DistinctBy(row => row.Name).Count(), rows[3].Name));
    }

    [Theory]
    [MemberData(nameof(Logs))]
    public void A_log_of_one_line_reads_as_a_long_one_does(string log)
    {
        var line = Line(log, "GET", "a.test", "/p", 1500);

        Assert.Equal(TraceFile.Read(string.Join('\n', Enumerable.Repeat(line, 300)))[0], Assert.Single(TraceFile.Read(line)));
    }

    [Theory]
    [MemberData(nameof(Logs))]
    public void A_line_cut_short_anywhere_costs_only_itself(string log)
    {
        var line = Line(log, "GET", "a.test", "/p", 1500);
        var cuts = Enumerable.Range(1, line.Length - 1).SelectMany(length => new[] { line, line[..length], line[length..] });

        Assert.InRange(TraceFile.Read(string.Join('\n', cuts)).Count(row => row.Size == 1500), line.Length - 1, int.MaxValue);
    }

    [Fact]
    public void Hosts_differ_by_more_than_case_and_a_usual_port_and_leave_the_start_of_a_name_alone()
    {
        string[] hosts = ["a.test:443", "A.Test:80", "B.test", "b.test:443", "b.test:8080"];

        var rows = TraceFile.Read(string.Join('\n', hosts.Select(host => $"{host} 203.0.113.9 - - [x] \"GET /p HTTP/1.1\" 200 1")));

        Assert.Equal(["/p", "/p", "/p#b.test", "/p#b.test", "/p#b.test:8080"], rows.Select(row => row.Name));
    }

    [Theory]
    [InlineData("clientN.example - - ")]
    [InlineData("clientN.example - Ann Lee ")]
    [InlineData("203.0.113.N 10.0.0.1 - - ")]
    [InlineData("proxyN.example, 10.0.0.1 - - ")]
    [InlineData("2025-06-02T10:00:0N.5Z 10.0.0.1 - - ")]
    [InlineData("Jun 2 10:00:00 webN.example nginx: 10.0.0.1 - - ")]
    public void A_client_or_a_prefix_is_not_taken_for_a_host(string start)
    {
        string Numbered(string number) => $"{start.Replace("N", number)}[02/Jun/2025:10:00:00 +0000] \"GET /p HTTP/1.1\" 200 1\n";

        Assert.Equal(["/p", "/p"], TraceFile.Read(Numbered("1") + Numbered("2")).Select(row => row.Name));
    }

    [Theory]
    [InlineData("#Fields: cs-host cs-uri-stem\na.test /p\nb.test /p")]
    [InlineData("#Fields: cs(Host) cs-uri-stem\nd1.test\t/p\nd2.test\t/p")]
    [InlineData("\"time_micros\",\"cs_method\",\"cs_uri\",\"cs_host\"\n\"1\",\"GET\",\"/p\",\"a.test\"\n\"2\",\"GET\",\"/p\",\"b.test\"")]
    public void Tables_have_hosts_too(string content) => Assert.Equal(2, TraceFile.Read(content).DistinctBy(row => row.Name).Count());

    [Fact]
    public void A_proxy_log_that_is_nearly_all_tunnels_is_still_recognised()
    {
        var tunnels = Enumerable.Repeat("1748858400.000 9 203.0.113.9 TCP_TUNNEL/200 4100 CONNECT a.test:443 - HIER_DIRECT/x -", 300);

        var rows = TraceFile.Read(string.Join('\n', tunnels.Append(Line("squid", "GET", "a.test", "/p", 5))));

        Assert.Equal([new("http://a.test/p", June2, 5)], rows);
    }

    [Theory]
    [InlineData("Started GET \"/a\" for h\nStarted GET \"/a\" for h")]
    [InlineData("{\"url\": \"/a\"}\n{\"url\": \"/a\"}")]
    public void A_log_without_sizes_says_so_and_has_no_byte_hit_ratio(string content)
    {
        var report = TraceFile.Replay(content, new ReplayOptions { Capacities = [10] });
        using var json = new MemoryStream();
        JsonReport.Write(report, json);

        Assert.Equal(0.5, report.Results[0].HitRatio);
        Assert.StartsWith("No sizes were found", Assert.Single(report.Notes), StringComparison.Ordinal);
        Assert.DoesNotContain("byteHitRatio", Encoding.UTF8.GetString(json.ToArray()), StringComparison.Ordinal);
    }

    [Fact]
    public void Json_escapes_are_undone_and_other_lines_are_counted()
    {
        const string Log = """
            {"level": "info", "msg": "serving"}
            {"uri": "\/caf\u00e9", "args": "a=1", "method": "GET", "host": "203.0.113.1", "status": 200, "size": 9}
            [notice] reloading
            {"uri": "/café", "args": "a=1", "method": "GET", "host": "203.0.113.2", "status": 304, "size": 0}
            {"uri": "/a", "method": "GET"}, {"uri": "/b", "method": "GET"}
            """;

        Assert.Equal([new("/café?a=1", Size: 9), new("/café?a=1", Size: 9)], TraceFile.Read(Log));
        Assert.Equal(3, TraceFile.Replay(Log, new ReplayOptions { Capacities = [10] }).SkippedLines);
    }

    [Theory]
    [InlineData("[\n  {\n    \"log\": \"h - - [x] \\\"GET /a HTTP/1.1\\\" 200 1\"\n  }\n]")]
    [InlineData("{\r\n\t\"uri\": \"/a\",\r\n\t\"size\": 1\r\n}")]
    public void Indented_json_is_refused_with_the_cure(string content) =>
        Assert.Contains("jq -c", Assert.Throws<ReplayException>(() => TraceFile.Read(content)).Message, StringComparison.Ordinal);

    [Fact]
    public void Json_fields_can_be_chosen_and_a_wrong_choice_lists_them()
    {
        const string Log = """{"item": {"key": "a", "weight": 5}, "size": 1}""";

        Assert.Equal([new("a", Size: 5)], TraceFile.Read(Log, new TraceOptions { Columns = "name=item.key,size=item.weight" }));
        var fault = Assert.Throws<ReplayException>(() => TraceFile.Read(Log, new TraceOptions { Columns = "name=id" }));
        Assert.Contains("item.key, item.weight, size", fault.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void Redis_commands_become_gets_puts_and_deletes_of_each_database()
    {
        const string Log = """
            OK
            1748858400.000100 [0 10.0.0.1:4000] "set" "k \"1\"" "\x00\n34" "NX" "EX" "60"
            1748858400.000200 [0 [::1]:4000] "PING"
            1748858401.000300 [0 lua] "MGET" "k \"1\"" "caf\xc3\xa9"
            1748858401.000400 [2 unix:/run/redis.sock] "PSETEX" "café" "1500" "v"
            1748858401.000500 [0 10.0.0.1:4000] "DEL" "café"
            """;
        const long Later = June2 + 1000;

        Row[] expected =
        [
            new("k \"1\"", June2, 9, RequestKind.Put, 60_000),
            new("k \"1\"", Later, 9),
            new("café", Later, 0),
            new("café#2", Later, 6, RequestKind.Put, 1500),
            new("café", Later, 0, RequestKind.Delete),
        ];
        Assert.Equal(expected, TraceFile.Read(Log));
        Assert.Equal(1, TraceFile.Replay(Log, new ReplayOptions { Capacities = [10] }).SkippedLines);
        Assert.Equal([new("a", June2)], TraceFile.Read("1748858400.000100 [0 10.0.0.1:4000] \"GET\" \"a\""));
    }

    [Fact]
    public void Misses_that_clients_fill_unrecorded_are_suspected_and_can_be_filled()
    {
        var trace = "name,op\nrare,set\n" + string.Concat(Enumerable.Range(0, 100).Select(get => $"{get % 4},get\n"));
        var options = new ReplayOptions { Capacities = [10] };

        var (plain, filled) = (TraceFile.Replay(trace, options), TraceFile.Replay(trace, options with { FillsMisses = true }));

        Assert.Equal((0, 96), (plain.Results[0].Hits, filled.Results[0].Hits));
        Assert.Contains("--fill-misses", Assert.Single(plain.Notes), StringComparison.Ordinal);
        Assert.Empty(filled.Notes);
        var recorded = TraceFile.Replay("name,op\na,get\na,set\na,get\n", options);
        Assert.DoesNotContain("--fill-misses", Assert.Single(recorded.Notes), StringComparison.Ordinal);
    }

    private static string Line(string log, string verb, string host, string path, int size) =>
        Shapes[log].Replace("VERB", verb).Replace("HOST", host).Replace("PATH", path).Replace("SIZE", $"{size}");
}
