namespace CacheGrid.Server.Tests.Resp;

/// <summary>
/// Seeded commands over a few names, often with wrong arguments. Lifetimes have either ended or run for days and
/// differ by minutes, so no reply depends on when exactly a command runs.
/// </summary>
internal sealed class CommandGenerator(int seed)
{
    private const long FarFutureSeconds = 10_000_000_000;

    private static readonly string[] Names = ["a", "b", "c", "n1", "n2", "a/b", "a/bc", "a b", "*", "[x]", "é", "line\r\nbreak"];
    private static readonly string[] Numbers =
    [
        "0", "1", "-1", "7", "-30", "9223372036854775807", "-9223372036854775808",
        "9223372036854775808", "+1", "01", "-0", " 1", "1.0", "",
    ];
    private static readonly string[] BadTimes = ["0", "-1", "-5000", "abc", "1.5", "", "9223372036854775807", "-9223372036854775808"];
    private static readonly string[] PatternParts =
        ["*", "*", "?", "a", "b", "n", "/", "[a-c]", "[^a]", "[12]", "[c-a]", "\\*", "\\[", "[", "]", "[\\]x]", "\\"];

    private readonly Random _random = new(seed);
    private bool _isQueueing;

    public IEnumerable<object[]> Take(int count) => [.. Enumerable.Range(0, count).Select(_ => Next()), ["EXEC"]];

    private object[] Next()
    {
        var command = _random.Next(40) == 0 || (_isQueueing && _random.Next(5) == 0) ? NextTransactionStep() : NextCommand();
        command[0] = _random.Next(4) == 0 ? ((string)command[0]).ToLowerInvariant() : command[0];
        return command;
    }

    private object[] NextTransactionStep()
    {
        var step = _isQueueing ? Pick("EXEC", "EXEC", "EXEC", "DISCARD", "MULTI") : Pick("MULTI", "MULTI", "MULTI", "EXEC", "DISCARD");
        _isQueueing = step == "MULTI";
        return [step];
    }

    private object[] NextCommand()
    {
        object[] command = _random.Next(24) switch
        {
            < 3 => ["SET", Name(), Value(), .. Some(3, () => Option("NX", "XX", "GET", "KEEPTTL"))],
            3 => ["GETEX", Name(), .. Some(2, () => Option("PERSIST"))],
            4 or 5 => [Pick("GET", "GET", "GETDEL", "STRLEN", "TYPE", "PERSIST"), Name()],
            6 or 7 => [Pick("GETSET", "SETNX", "APPEND"), Name(), Value()],
            8 => ["SETEX", Name(), Time("EX"), Value()],
            9 => ["PSETEX", Name(), Time("PX"), Value()],
            10 => ["MSET", Name(), Value(), .. Some(3, () => [Name(), Value()])],
            11 or 12 => [Pick("MGET", "MGET", "DEL", "UNLINK", "EXISTS", "TOUCH"), Name(), .. Some(4, () => [Name()])],
            13 => [Pick("INCR", "DECR"), Name()],
            14 => [Pick("INCRBY", "DECRBY"), Name(), Pick(Numbers)],
            15 => ["GETRANGE", Name(), Index(), Index()],
            16 or 17 => Expire(),

            // Their replies are compared loosely, which is only done outside a transaction.
            18 or 19 or 20 when !_isQueueing => [Pick("TTL", "PTTL", "EXPIRETIME", "PEXPIRETIME"), Name()],
            21 when !_isQueueing => ["KEYS", string.Concat(Some(4, () => [Pick(PatternParts)]))],
            22 => Pick<object[]>(
                ["PING"], ["ECHO", Value()], ["DBSIZE"], ["SELECT", 0],
                ["CLIENT", "GETNAME"], ["CLIENT", "SETNAME", Name()], ["NOSUCH", Name()]),
            _ => _random.Next(20) == 0 ? [Pick("FLUSHDB", "FLUSHALL")] : ["GET", Name()],
        };
        return _random.Next(40) == 0 && command.Length > 1 && (string)command[0] != "CLIENT" ? command[..^1] : command;
    }

    private object[] Expire()
    {
        var (command, unit) = Pick(("EXPIRE", "EX"), ("PEXPIRE", "PX"), ("EXPIREAT", "EXAT"), ("PEXPIREAT", "PXAT"));
        return [command, Name(), Time(unit), .. Some(2, () => [Pick("NX", "XX", "GT", "LT", "xx", "gt", "lt", "OOPS")])];
    }

    private object[] Option(params string[] words)
    {
        var unit = Pick("EX", "PX", "EXAT", "PXAT");
        return _random.Next(20) == 0 ? [Pick("OOPS", "NX", "PERSIST", "KEEPTTL")]
            : _random.Next(3) == 0 ? [unit, Time(unit)]
            : [Pick(words)];
    }

    private string Time(string unit)
    {
        var seconds = (_random.NextInt64(100, 1_000_000) * 1000) + (unit.EndsWith("AT", StringComparison.Ordinal) ? FarFutureSeconds : 0);
        return _random.Next(5) == 0 ? Pick(BadTimes) : $"{seconds * (unit[0] == 'P' ? 1000 : 1)}";
    }

    private object Index() => _random.Next(10) == 0 ? Pick(Numbers) : _random.Next(-8, 8);

    private string Name() => Pick(Names);

    private object Value()
    {
        var bytes = new byte[_random.Next(50) == 0 ? _random.Next(300_000) : _random.Next(12)];
        _random.NextBytes(bytes);
        return _random.Next(2) == 0 ? Pick(Numbers) : bytes;
    }

    private object[] Some(int most, Func<object[]> next) => [.. Enumerable.Range(0, _random.Next(most + 1)).SelectMany(_ => next())];

    private T Pick<T>(params T[] choices) => choices[_random.Next(choices.Length)];
}
