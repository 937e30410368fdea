using System.Net;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Resp;

/// <summary>Sends the same commands to a node and to a real Redis, both emptied first, and fails on the first reply that differs.</summary>
internal sealed class RedisComparison : IDisposable
{
    /// <summary>The two servers run a command at different moments. Generated lifetimes differ by more than twice this.</summary>
    private const long SlackSeconds = 400;

    private readonly RespClient _node;
    private readonly RespClient _redis;

    public RedisComparison(IPEndPoint node, IPEndPoint redis, int protocol)
    {
        (_node, _redis) = (new RespClient(node), new RespClient(redis));
        object[][] start = [["HELLO", protocol], ["FLUSHALL"]];
        Assert.All([_node, _redis], client => Assert.DoesNotContain(client.Pipeline(start), reply => reply.IsError));
    }

    /// <summary>In pipelines of seeded lengths.</summary>
    public void RunSeeded(int seed, int count)
    {
        var random = new Random(seed);
        var commands = new CommandGenerator(seed).Take(count).ToArray();
        for (var start = 0; start < commands.Length;)
        {
            var end = Math.Min(commands.Length, start + random.Next(1, 100));
            Run(commands[start..end], SlackSeconds);
            start = end;
        }
    }

    public void Run(object[][] commands, long slackSeconds = 0)
    {
        var (expected, actual) = (_redis.Pipeline(commands), _node.Pipeline(commands));
        for (var index = 0; index < commands.Length; index++)
        {
            var (name, theirs, ours) = (((string)commands[index][0]).ToUpperInvariant(), expected[index], actual[index]);
            var isAlike = name switch
            {
                "TTL" or "EXPIRETIME" => IsNear(theirs, ours, slackSeconds),
                "PTTL" or "PEXPIRETIME" => IsNear(theirs, ours, slackSeconds * 1000),
                "KEYS" => Sorted(theirs) == Sorted(ours),
                _ => theirs.ToString() == ours.ToString(),
            };
            if (!isAlike)
            {
                var history = commands[Math.Max(0, index - 15)..(index + 1)].Select(command => Short(string.Join(' ', command)));
                Assert.Fail($"{string.Join('\n', history)}\nRedis: {Short(theirs.ToString())}\nnode:  {Short(ours.ToString())}");
            }
        }
    }

    public void Dispose()
    {
        _node.Dispose();
        _redis.Dispose();
    }

    private static bool IsNear(RespReply theirs, RespReply ours, long slack)
    {
        var areTimes = theirs.Type == ':' && ours.Type == ':' && theirs.Number > 0;
        return areTimes ? Math.Abs(theirs.Number - ours.Number) <= slack : theirs.ToString() == ours.ToString();
    }

    private static string Sorted(RespReply reply) =>
        (reply with { Items = reply.Items?.OrderBy(item => item.Text, StringComparer.Ordinal).ToArray() }).ToString();

    private static string Short(string text) => text[..Math.Min(text.Length, 300)];
}
