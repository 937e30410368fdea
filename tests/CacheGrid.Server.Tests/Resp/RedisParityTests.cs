using System.Net;
using System.Text;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Resp;

[Collection(nameof(NodeAndRedis))]
public sealed class RedisParityTests(NodeAndRedis servers)
{
    [Theory]
    [InlineData(2, 1)]
    [InlineData(2, 2)]
    [InlineData(3, 3)]
    [InlineData(3, 4)]
    public void Seeded_commands_get_the_replies_that_Redis_gives(int protocol, int seed)
    {
        using var both = new RedisComparison(servers.Node.Resp, servers.Redis.EndPoint, protocol);
        both.RunSeeded(seed, 10_000);
    }

    [Theory]
    [InlineData(2)]
    [InlineData(3)]
    public void Rare_forms_get_the_replies_that_Redis_gives(int protocol)
    {
        const string Script = """
            SET t v PXAT 9000000000499; EXPIRETIME t; PEXPIRETIME t; PEXPIREAT t 9000000000500; EXPIRETIME t
            PEXPIREAT t 9000000000500 GT; PEXPIREAT t 9000000000500 LT; PEXPIREAT t 9223372036854775000; PEXPIRETIME t
            SET t v EX 100; TTL t; SET t v EXAT 1; GET t; SET t v PXAT 1 GET; SET t v EX; GETEX t EX; SET t v NX XX
            PING a b; PING a; ECHO; SELECT 1; SELECT x; SELECT -1; FLUSHALL ASYNC; FLUSHDB SYNC; FLUSHALL NOW; FLUSHDB SYNC SYNC
            SCAN x; SCAN 0 COUNT 0; SCAN 0 COUNT x; SCAN 0 MATCH; SCAN 0 OOPS 1; SCAN 0 TYPE list COUNT 1000; MSET a; MSET a 1 b
            AUTH x; AUTH default x; AUTH someone x; AUTH a b c
            HELLO 1; HELLO 4; HELLO x; HELLO 3 OOPS; HELLO 3 AUTH a; HELLO 2 AUTH someone x
            CLIENT; CLIENT OOPS; CLIENT SETNAME; CLIENT GETNAME x; CLIENT ID x; CLIENT SETNAME é; CLIENT SETNAME me; CLIENT GETNAME
            CONFIG; CONFIG GET; CONFIG OOPS; CONFIG GET nosuch; CONFIG GET databases; CONFIG GET appendonl?; CONFIG GET save
            INFO nosuch; INFO cluster
            COMMAND INFO nosuch; COMMAND DOCS nosuch; COMMAND COUNT x; COMMAND OOPS
            SELECT 9999999999; FLUSHALL; INFO keyspace; SET a 1; INFO keyspace
            MULTI; EXEC; MULTI; SET a 1; EXEC now; EXEC; GET a; MULTI x; MULTI; DISCARD x; EXEC
            MULTI; PING; KEYS nothing; FLUSHALL; SET a 2; EXEC
            MULTI; SET a 3; RESET; EXEC; GET nothing; CLIENT GETNAME; GET a; RESET x
            """;
        using var both = new RedisComparison(servers.Node.Resp, servers.Redis.EndPoint, protocol);
        both.Run([.. Script.Split([';', '\n'], StringSplitOptions.TrimEntries).Select(line => line.Split(' ').ToArray<object>())]);
        both.Run([[new string('x', 200), new string('y', 100), new string('z', 100), "unseen"], [""]]);
    }

    [Theory]
    [InlineData("PING\r\n\r\n  \t \nping hello\n")]
    [InlineData("SET \"a b\" \"x\\x41\\n\\\"\\q\\xZZ\"\r\nGET 'a b'\r\nECHO 'it\\'s \\n'\r\nECHO pre\"fix ed\"\r\nECHO \"\"\r\n")]
    [InlineData("*0\r\n*-1\r\n*1\r\n$4\r\nPING\r\nPING\r\n*1\r\n$4\r\nPING\r\n")]
    [InlineData("PING\r\nECHO \"open\r\n")]
    [InlineData("ECHO \"closed\"early\r\n")]
    [InlineData("*x\r\n")]
    [InlineData("*01\r\n")]
    [InlineData("*99999999999\r\n")]
    [InlineData("*1\r\n$4\r\nPING\r\n*1\r\n:4\r\n")]
    [InlineData("*1\r\n$-1\r\n")]
    [InlineData("*1\r\n$\r\n")]
    [InlineData("*1\r\n$999999999999\r\n")]
    [InlineData("*1\r\n$99999999999999999999999999\r\n")]
    public void Inline_and_malformed_input_gets_the_replies_that_Redis_gives(string input)
    {
        var expected = RepliesUntilClosed(servers.Redis.EndPoint, input);

        Assert.NotEmpty(expected);
        Assert.Equal(expected, RepliesUntilClosed(servers.Node.Resp, input));
    }

    [Theory]
    [InlineData(2)]
    [InlineData(3)]
    public void Hello_has_the_fields_that_Redis_has(int protocol)
    {
        using RespClient node = new(servers.Node.Resp), redis = new(servers.Redis.EndPoint);

        var (ours, theirs) = (node.Call("HELLO", protocol, "SETNAME", "me"), redis.Call("HELLO", protocol));

        Assert.StartsWith("7.", ours.Items![3].Text, StringComparison.Ordinal);
        Assert.Equal(node.Call("CLIENT", "ID").Number, ours.Items[7].Number);
        Assert.Equal("me", node.Call("CLIENT", "GETNAME").Text);
        (theirs.Items![3], theirs.Items[7]) = (ours.Items[3], ours.Items[7]);
        Assert.Equal(theirs.ToString(), ours.ToString());
    }

    [Fact]
    public void Every_command_has_the_arity_and_name_positions_that_Redis_gives_it()
    {
        using RespClient node = new(servers.Node.Resp), redis = new(servers.Redis.EndPoint);

        var commands = node.Call("COMMAND").Items!;

        Assert.Equal(node.Call("COMMAND", "COUNT").Number, commands.Length);
        Assert.All(commands, ours => Assert.Equal(Outline(redis.Call("COMMAND", "INFO", ours.Items![0].Text!).Items![0]), Outline(ours)));

        static string Outline(RespReply command) => string.Join(' ', command.Items![..6].Where(field => field.Items is null));
    }

    private static List<string> RepliesUntilClosed(IPEndPoint server, string input)
    {
        using var client = new RespClient(server);
        client.SendRaw(Encoding.UTF8.GetBytes(input + "QUIT\r\n"));
        var replies = new List<string>();
        Assert.ThrowsAny<IOException>(() =>
        {
            while (replies.Count < 100)
            {
                replies.Add(client.Read().ToString());
            }
        });
        return replies;
    }
}
