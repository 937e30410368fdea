using System.Text;
using CacheGrid.Resp.Protocol;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Resp;

public sealed class RequestParserTests
{
    private static readonly RequestLimits Limits = new(MaxArguments: 12, MaxArgumentBytes: 2000);

    [Fact]
    public void Requests_are_found_and_oversized_ones_skipped_however_the_bytes_are_cut()
    {
        var random = new Random(1);
        for (var round = 0; round < 300; round++)
        {
            var requests = RandomRequests(random);
            var expected = requests.Select(request =>
                request.Length > Limits.MaxArguments ? nameof(ParseStatus.TooManyArguments)
                : request.Any(argument => argument.Length > Limits.MaxArgumentBytes) ? nameof(ParseStatus.ArgumentTooLong)
                : Describe(request));

            Assert.Equal(expected, Parse([.. requests.SelectMany(RespClient.Encode)], () => random.Next(1, 1 << random.Next(1, 14))));
        }
    }

    [Fact]
    public void Damaged_input_gives_the_same_result_whole_and_byte_by_byte()
    {
        var random = new Random(2);
        var endings = new HashSet<string>();
        for (var round = 0; round < 3000; round++)
        {
            var set = RespClient.Encode("SET", "name", new byte[random.Next(120)]);
            byte[] input = [.. "GET 'a b' \"\\x41\"\r\n"u8, .. set, .. RespClient.Encode("PING")];
            for (var damage = random.Next(1, 4); damage > 0; damage--)
            {
                input[random.Next(input.Length)] = "*$\r\n-0199\"'\\ x"u8[random.Next(14)];
            }

            var whole = Parse(input, () => input.Length);

            Assert.Equal(whole, Parse(input, () => 1));
            endings.UnionWith(whole);
        }

        Assert.Superset(new HashSet<string> { "BadCount", "BadLength", "NotBulk", "BadTerminator", "UnbalancedQuotes" }, endings);
    }

    [Theory]
    [InlineData("*13\r\n", "TooManyArguments")]
    [InlineData("*2\r\n$1\r\na\r\n$2001\r\n", "ArgumentTooLong")]
    [InlineData("*1\r\n$1\r\nabc", "BadTerminator")]
    [InlineData("*1\r\n$1111111111111111111", "BadLength")]
    public void A_fault_is_reported_as_soon_as_it_shows(string input, string status) =>
        Assert.Equal([status], Parse(Encoding.ASCII.GetBytes(input), () => 1));

    [Fact]
    public void A_line_without_end_is_refused_at_the_inline_limit()
    {
        Assert.Empty(Parse(new byte[RequestLimits.MaxInlineBytes - 1], () => 4096));
        Assert.Equal(["InlineTooLong"], Parse(new byte[RequestLimits.MaxInlineBytes], () => 4096));
    }

    [Fact]
    public void A_pattern_of_many_stars_is_not_tried_in_every_way()
    {
        var pattern = Encoding.ASCII.GetBytes(string.Concat(Enumerable.Repeat("a*", 500)) + "b");

        Assert.False(Glob.Matches(pattern, Encoding.ASCII.GetBytes(new string('a', 1024))));
        Assert.True(Glob.Matches(pattern, Encoding.ASCII.GetBytes(new string('a', 1023) + "b")));
    }

    private static byte[][][] RandomRequests(Random random) => [.. Enumerable.Range(0, random.Next(1, 70)).Select(_ =>
        Enumerable.Range(0, random.Next(15)).Select(_ => random.GetItems("ab*$\r\n3"u8, random.Next(1 << random.Next(13)))).ToArray())];

    private static string Describe(IEnumerable<byte[]> arguments) =>
        string.Concat(arguments.Select(argument => $"<{Convert.ToHexString(argument)}>"));

    /// <summary>Uses the parser as a session does, and lists each request and each fault.</summary>
    private static List<string> Parse(ReadOnlySpan<byte> stream, Func<int> nextArrival)
    {
        var (parser, found, results) = (new RequestParser(), new RequestList(), new List<string>());
        for (int start = 0, end = 0; ;)
        {
            var input = stream[start..end];
            var consumed = 0;
            var wasSkipping = parser.IsSkipping;
            var status = wasSkipping ? parser.Skip(input, out consumed) : parser.Parse(input, Limits, found);
            switch (status)
            {
                case ParseStatus.Complete when !wasSkipping:
                    results.AddRange(Requests(found, input.ToArray()));
                    consumed = found.BytesOf(found.Count);
                    break;
                case ParseStatus.Complete:
                    break;
                case ParseStatus.Incomplete when end < stream.Length:
                    end = Math.Min(stream.Length, end + nextArrival());
                    break;
                case ParseStatus.TooManyArguments or ParseStatus.ArgumentTooLong:
                    results.Add(status.ToString());
                    consumed = parser.Offset;
                    parser.BeginSkipping();
                    break;
                default:
                    return status == ParseStatus.Incomplete ? results : [.. results, status.ToString()];
            }

            start += consumed;
        }
    }

    private static IEnumerable<string> Requests(RequestList found, byte[] input) =>
        from index in Enumerable.Range(0, found.Count)
        let arguments = Enumerable.Range(0, found.At(index, input).Count)
        select Describe(arguments.Select(argument => found.At(index, input)[argument].ToArray()));
}
