using System.IO.Compression;
using System.Text;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Traces;
using CacheGrid.Replay.Traces.Formats;
using CsCheck;

namespace CacheGrid.Replay.Tests.Traces;

public class FormatTests
{
    private const long May17 = 1_431_857_103_000;

    [Fact]
    public void Text_names_are_told_apart()
    {
        var report = TraceFile.Replay("A\nB\nA\n", new ReplayOptions { Capacities = [10] });

        Assert.Equal((3, 2), (report.Requests, report.Distinct));
        Assert.All(report.Results, result => Assert.Equal(1, result.Hits));
    }

    [Theory]
    [InlineData("a\nname\nb", "a name b")]
    [InlineData("Name\na\nb", "a b")]
    [InlineData("Export of May\n\nURL\n/a\n\"/b,c\"", "/a /b,c")]
    [InlineData("Export\n\nname\na\n,,\n\"\"\n,b", "a ,b")]
    [InlineData("/name\n/key", "/name /key")]
    [InlineData("/a,b\n/c\n/d\n\"open", "/a,b /c /d \"open")]
    public void A_list_of_names_loses_only_its_heading(string content, string names) =>
        Assert.Equal(names.Split(' '), TraceFile.Read(content).Select(row => row.Name));

    [Fact]
    public void A_table_gives_every_field_under_its_synonym()
    {
        var rows = TraceFile.Read("id,Timestamp,URL,Method,Bytes,TTL,PoP\n7,10,/a,PUT,50,1.5,x\n8,11,/a,get,50,,y\n9,12,/a,Delete,,,X\n");

        Assert.Equal(
            [new("/a", 10_000, 50, RequestKind.Put, 1500), new("/a", 11_000, 50, Site: 1), new("/a", 12_000, 50, RequestKind.Delete)],
            rows);
    }

    [Theory]
    [InlineData("wann;was\n5;a\n6;b", "name=was,time=WANN")]
    [InlineData("wann;was\n5;a\n6;b", "name=2,time=1")]
    [InlineData("5 a 100\n6 b 100", "name=2,time=1")]
    [InlineData("time,key,url,site\n5,x,a,p\n6,x,b,q", "name=url,site=")]
    [InlineData("1970-01-01T00:00:05Z a\n1970-01-01T00:00:06Z b", "name=2,time=1")]
    [InlineData("#Fields: time name\n5 a\n6 b", null)]
    public void Columns_are_chosen_by_heading_or_number(string content, string? columns) =>
        Assert.Equal([new("a", 5000), new("b", 6000)], TraceFile.Read(content, new TraceOptions { Columns = columns }));

    [Theory]
    [InlineData("""h - - [17/May/2015:10:05:03 +0000] "GET /a?b=1 HTTP/1.1" 200 42 "http://r/" "GET /agent" """, "/a?b=1", May17, 42)]
    [InlineData("""h - PHIL [17/May/2015:12:05:03 +0200] "GET /a b HTTP/1.0" 200 42""", "/a b", May17, 42)]
    [InlineData("""h [Sun May 17 10:05:03 2015] "GET /a" 200 42""", "/a", May17, 42)]
    [InlineData("""h [2015-05-17T10:05:03+00:00] "GET /a HTTP/1.1 200 42""", "/a", May17, 42)]
    [InlineData("""h - - [17/May/2015:10:05:03] "GET /a"b HTTP/1.0" 200 42""", "/a\"b", May17, 42)]
    [InlineData("""h [29:23:53:25] "GET /a HTTP/1.0" 200 42""", "/a", 0, 42)]
    [InlineData("""h "GET http://host/a HTTP/1.1" """, "http://host/a", 0, 1)]
    [InlineData("""May 17 10:05:04 web nginx[812]: h - - [17/May/2015:10:05:03 +0000] "GET /a HTTP/1.1" 200 42""", "/a", May17, 42)]
    [InlineData("""Started GET "/a" for h""", "/a", 0, 1)]
    [InlineData("h,GET /a,200,42", "/a", 0, 1)]
    [InlineData("h,GET /a,b HTTP/1.1,200,42", "/a,b", 0, 1)]
    [InlineData("2015-05-17 10:05:03 GET /a - 80", "/a", 0, 1)]
    public void An_access_log_line_is_taken_if_its_request_can_be_found(string line, string name, long time, long size) =>
        Assert.Equal([new(name, time, size)], TraceFile.Read(line));

    [Fact]
    public void A_not_modified_reply_has_the_size_seen_before() =>
        Assert.Equal([42, 42], TraceFile.Read("h \"GET /a HTTP/1.1\" 200 42\nh \"GET /a HTTP/1.1\" 304 0").Select(row => row.Size));

    [Theory]
    [InlineData(' ')]
    [InlineData('\t')]
    public void A_w3c_log_keeps_the_query_and_follows_a_change_of_fields(char delimiter)
    {
        string Line(string fields) => fields.Replace(' ', delimiter);

        var rows = TraceFile.Read(string.Join(
            '\n',
            "#Version: 1.0",
            "#Fields: date time cs-method cs-uri-stem cs-uri-query sc-status sc-bytes",
            Line("2015-05-17 10:05:03 GET /a x=1 200 42"),
            Line("2015-05-17 10:05:03 PUT /a - 200 5"),
            Line("2015-05-17 10:05:03 GET /a - 200 7"),
            "#Fields: date time sc-bytes sc-status cs-uri-query cs-uri-stem",
            Line("2015-05-17 10:05:04 0 304 x=1 /a")));

        Assert.Equal([new("/a?x=1", May17, 42), new("/a", May17, 7), new("/a?x=1", May17 + 1000, 42)], rows);
    }

    [Fact]
    public void Twitter_keys_may_hold_commas() => Assert.Equal(
        [new("a,b", 0, 13, RequestKind.Put, 60_000), new("a,b", 1000, 13), new("c", 2000, 0, RequestKind.Get)],
        TraceFile.Read("0,a,b,3,10,7,set,60\n1,a,b,3,0,7,get,0\n2,c,1,0,7,gets,0\n"));

    [Fact]
    public void CacheLib_rows_repeat_by_their_count_even_across_batches()
    {
        var rows = TraceFile.Read("key,op,size,op_count,key_size\na,SET,90,1,10\na,GET,90,20000,10\nb,GET_LEASE,5,1,1\n");

        Assert.Equal([new("a", 0, 100, RequestKind.Put), .. Enumerable.Repeat(new Row("a", 0, 100), 20_000), new("b", 0, 6)], rows);
    }

    [Theory]
    [InlineData(0u)]
    [InlineData(0xFEFFu)]
    public void OracleGeneral_is_recognised_even_if_it_starts_like_a_byte_order_mark(uint seconds)
    {
        byte[] Record(ulong id, long next) =>
            [.. BitConverter.GetBytes(seconds), .. BitConverter.GetBytes(id), .. BitConverter.GetBytes(9u), .. BitConverter.GetBytes(next)];

        var rows = TraceFile.Read([.. Record(7, 3), .. Record(ulong.MaxValue, -1), .. Record(7, long.MaxValue)]);

        Assert.Equal(["7", "18446744073709551615", "7"], rows.Select(row => row.Name));
        Assert.All(rows, row => Assert.Equal((1000L * seconds, 9), (row.Time, row.Size)));
    }

    [Theory]
    [InlineData("gzip")]
    [InlineData("zstd")]
    public void Compressed_parts_are_joined_and_a_cut_is_an_error(string packer)
    {
        var part = Pack(packer, string.Concat(Enumerable.Range(0, 5000).Select(name => $"{name}\n")));

        Assert.Equal(10_000, TraceFile.Read([.. part, .. part]).Count);
        var fault = Assert.Throws<ReplayException>(() => TraceFile.Read(part[..(part.Length / 2)]));
        Assert.Contains("cut short", fault.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void What_the_writer_writes_the_reader_reads()
    {
        var names = Gen.String[Gen.Char["ab,\"; \té<"], 1, 8].Select(name => $"/{name}");
        Gen.Select(names, Gen.Int[0, 1 << 30], Gen.Enum<RequestKind>(), Gen.Int[0, 9999]).Array[1, 30].Sample(
            requests =>
            {
                var expected = requests
                    .Select((request, i) => new Row(request.Item1, May17 + (1250 * i), request.Item2, request.Item3, 1000L * request.Item4))
                    .ToList();
                var content = new MemoryStream();
                using (var writer = new TraceWriter(content))
                {
                    writer.Begin(TraceFields.Time | TraceFields.Op | TraceFields.Size | TraceFields.Ttl);
                    foreach (var row in expected)
                    {
                        var time = DateTimeOffset.FromUnixTimeMilliseconds(row.Time);
                        writer.Write(row.Name, time, row.Size, kind: row.Kind, ttlSeconds: row.Ttl / 1000);
                    }
                }

                Assert.Equal(expected, TraceFile.Read(content.ToArray()));
            },
            seed: "0N0XIzNsQ0O2",
            iter: 100,
            threads: 1);
    }

    [Theory]
    [InlineData("time,name,op,size,ttl,site\n2024-03-01 10:00,\"a,b\",get,\"1,000\",60,x\n"
        + "13/03/2024 10:00,c,set,2e3,1.5,y\n45000.5,c,get,7 KB,,y\n")]
    [InlineData("h - - [17/May/2015:10:05:03 +0000] \"GET /a HTTP/1.1\" 200 42\n"
        + "h - - [17/May/2015:10:05:04 +0000] \"GET /b HTTP/1.1\" 304 -\n")]
    [InlineData("#Fields: date time cs-uri-stem cs-uri-query sc-bytes\n2015-05-17 10:05:03 /a x=1 42\n2015-05-17 10:05:04 /b - 7\n")]
    [InlineData("0,a,3,10,7,set,60\n1,a,3,10,7,get,0\n2,a,3,10,7,get,0\n")]
    public void A_mangled_file_is_read_or_refused_but_never_crashes(string clean)
    {
        var random = new Random(1);
        string[] junk = ["\"", ",", "\n", "\r", "\0", "9999999999999", "99", "e30", "-", ":", "/", ".", "[", " ", "\u00FF"];
        for (var round = 0; round < 300; round++)
        {
            var text = new StringBuilder(clean);
            for (var edits = random.Next(1, 5); edits > 0; edits--)
            {
                var at = random.Next(text.Length);
                text.Remove(at, random.Next(2)).Insert(at, junk[random.Next(junk.Length)]);
            }

            var fault = Record.Exception(() => TraceFile.Read(Encoding.Latin1.GetBytes(text.ToString())));
            Assert.True(fault is null or ReplayException, $"{text}\n{fault}");
        }
    }

    private static byte[] Pack(string packer, string text)
    {
        var packed = new MemoryStream();
        var isGzip = packer == "gzip";
        using (Stream stream = isGzip ? new GZipStream(packed, CompressionLevel.Fastest) : new ZstdSharp.CompressionStream(packed))
        {
            stream.Write(Encoding.UTF8.GetBytes(text));
        }

        return packed.ToArray();
    }
}
