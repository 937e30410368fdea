using System.CommandLine;
using System.Globalization;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Memory;
using CacheGrid.Replay;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Networks;
using CacheGrid.Replay.Policies.Classic;
using CacheGrid.Replay.Setup;
using CacheGrid.Replay.Traces.Formats;
using CacheGrid.Replay.Traces.Text;

namespace CacheGrid.Silo.Replay;

/// <summary>The flags of <c>replay</c>, and their translation into options.</summary>
internal sealed class ReplayFlags
{
    // Errors quote the value from the JSON.
    private static readonly JsonSerializerOptions AsTyped = new() { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };

    private readonly Option<string[]> _entries = List("--entries", "N[,N…]", "Cache sizes, in entries");
    private readonly Option<string[]> _memory =
        List("--memory", "SIZE[,SIZE…]", "Cache sizes in bytes, such as 64MB; the trace must have sizes");
    private readonly Option<string> _topology = Text("--topology", "FILE", "A JSON file of sites, their caches and their links");
    private readonly Option<string[]> _policy = List(
        "--policy",
        "NAME[,NAME…]",
        $"Default dec,lru. Any of {string.Join(", ", PolicyCatalog.All.Select(policy => policy.Name))}. "
        + $"With a topology: {string.Join(", ", NetworkCatalog.Names)}");

    private readonly Option<long> _warmup =
        new("--warmup") { HelpName = "REQUESTS", Description = "Requests at the start that are not counted" };
    private readonly Option<bool> _fillMisses =
        new("--fill-misses") { Description = "Store the entry after each miss, even if the trace has puts of its own" };
    private readonly Option<int> _seed =
        new("--seed") { HelpName = "N", Description = "Seed of all random choices", DefaultValueFactory = _ => 1 };
    private readonly Option<string> _optimize = Text("--optimize", "requests|bytes", "Which hit ratio the live policies aim at");
    private readonly Option<string[]> _experts = List("--experts", "NAME[,NAME…]", "The pool that dec chooses from");
    private readonly Option<string> _selector =
        Text("--selector", "NAME",
        $"How the classic DEC picks its expert: {string.Join(", ", Selector.All.Select(selector => selector.Name))}");
    private readonly Option<string> _mixing = Text("--mixing", "NAME", $"How it revives bad experts: {string.Join(", ", Mixings.Names)}");
    private readonly Option<string> _prefetch = Text("--prefetch", "MODE", "off, context, arima, patterns or all");
    private readonly Option<double?> _prefetchBudget =
        new("--prefetch-budget") { HelpName = "N", Description = "Prefetches allowed per get, on average; default 0.5" };
    private readonly Option<string> _apps = Text("--apps", "FILE", "A JSON file of apps that share the cache");
    private readonly Option<string[]> _allocator =
        List("--allocator", "NAME[,NAME…]", "How the apps share it: nimble, fwdnn, revnn, rate, even, shared or optimal");
    private readonly Option<string> _allocationUnit =
        Text("--allocation-unit", "N|SIZE", "What the apps' shares are multiples of; default a hundredth of the cache");
    private readonly Option<double?> _allocationInterval =
        new("--allocation-interval") { HelpName = "SECONDS", Description = "The time between allocations; default 10" };
    private readonly Option<string> _format =
        Text("--format", "NAME", $"Overrides recognition by content: {string.Join(", ", TraceFormats.Names)}");
    private readonly Option<string[]> _columns =
        List("--columns", "name=COL,…", "Headings, numbers or JSON fields of name, host, time, op, size, ttl and site");
    private readonly Option<string> _encoding = Text("--encoding", "NAME", "Of files with no byte-order mark, such as windows-1252");
    private readonly Option<string> _timeZone =
        Text("--time-zone", "ZONE", "For hours, weekdays and times written without a zone; default UTC");
    private readonly Option<string> _dateOrder = Text("--date-order", "dmy|mdy", "How to read dates such as 01/02/2024");
    private readonly Option<string> _timeUnit =
        Text("--time-unit", string.Join('|', TimeUnit.Names), "Of times in CSV or JSON that are plain numbers; days are a spreadsheet's");

    public IEnumerable<Option> All =>
    [
        _entries, _memory, _topology, _policy, _warmup, _fillMisses, _seed, _optimize, _experts, _selector, _mixing,
        _prefetch, _prefetchBudget, _apps, _allocator, _allocationUnit, _allocationInterval,
        _format, _columns, _encoding, _timeZone, _dateOrder, _timeUnit,
    ];

    public IEnumerable<string> Files(ParseResult parsed) => new[] { parsed.GetValue(_topology), parsed.GetValue(_apps) }.OfType<string>();

    public ReplayOptions ReadOptions(ParseResult parsed)
    {
        if (new Option[] { _entries, _memory, _topology }.Count(flag => parsed.GetResult(flag) is not null) != 1)
        {
            throw new ReplayException(
                "Give the cache's size with exactly one of --entries, --memory and --topology, as in --entries 1000.");
        }

        RejectFlagsWithoutEffect(parsed);
        var topology = parsed.GetValue(_topology) is { } path ? Topology.Read(path, ReadEncoding(parsed)) : null;
        return new ReplayOptions
        {
            Capacities = [.. ReadCapacities(parsed).Distinct()],
            CountsBytes = topology?.CountsBytes ?? parsed.GetResult(_memory) is not null,
            Topology = topology,
            Policies = Names(parsed, _policy),
            Warmup = parsed.GetValue(_warmup) is >= 0 and var warmup ? warmup : throw new ReplayException("--warmup must be 0 or more."),
            FillsMisses = parsed.GetValue(_fillMisses),
            Seed = parsed.GetValue(_seed),
            App = ReadApp(parsed),
            Selector = parsed.GetValue(_selector)?.ToLowerInvariant(),
            Mixing = parsed.GetValue(_mixing)?.ToLowerInvariant(),
            Apps = parsed.GetValue(_apps) is { } apps ? AppsFile.Read(apps, ReadEncoding(parsed)) : null,
            Allocators = Names(parsed, _allocator),
            AllocationUnit = parsed.GetValue(_allocationUnit) is { } unit ? ReadSize(_allocationUnit, unit) : null,
            AllocationInterval = parsed.GetValue(_allocationInterval) switch
            {
                null => new ReplayOptions().AllocationInterval,
                >= 0.001 and <= 86_400 and var seconds => TimeSpan.FromSeconds(seconds),
                _ => throw new ReplayException("--allocation-interval must be from 0.001 to 86400 seconds."),
            },
        };
    }

    public TraceOptions ReadTraceOptions(ParseResult parsed, ReplayOptions options) => new()
    {
        Format = parsed.GetValue(_format),
        Columns = Items(parsed, _columns) is { Count: > 0 } columns ? string.Join(',', columns) : null,
        Encoding = ReadEncoding(parsed),
        TimeZone = options.App.TimeZone!,
        DateOrder = parsed.GetValue(_dateOrder)?.ToLowerInvariant() switch
        {
            null => DateOrder.Unknown,
            "dmy" => DateOrder.Dmy,
            "mdy" => DateOrder.Mdy,
            var other => throw new ReplayException($"--date-order must be dmy or mdy, not '{other}'."),
        },
        TimeUnit = parsed.GetValue(_timeUnit) is { } unit ? TimeUnit.Named(unit) : null,
        NeedsTimes = options.App.Prefetch != PrefetchMode.Off || options.Apps is not null,
        NeedsDecodedNames = options.Apps?.Any(app => !Ascii.IsValid(app.Prefix)) ?? false,
        Sites = options.Topology?.Sites.Select(site => site.Name).ToList(),
    };

    private static Option<string> Text(string flag, string value, string description) =>
        new(flag) { HelpName = value, Description = description };

    private static Option<string[]> List(string flag, string value, string description) =>
        new(flag) { HelpName = value, Description = description };

    private static List<string> Items(ParseResult parsed, Option<string[]> flag)
    {
        const StringSplitOptions Tidy = StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries;
        var items = (parsed.GetValue(flag) ?? []).SelectMany(list => list.Split(',', Tidy)).ToList();
        return items.Count > 0 || parsed.GetResult(flag) is null ? items : throw new ReplayException($"{flag.Name} needs a value.");
    }

    private static List<string> Names(ParseResult parsed, Option<string[]> flag) =>
        [.. Items(parsed, flag).Select(name => name.ToLowerInvariant()).Distinct()];

    private static long ReadEntries(string text) =>
        int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var entries) && text[0] != '0'
            ? entries
            : throw new ReplayException(
                $"--entries: '{text}' is not a whole number from 1 to {int.MaxValue}. Commas separate sizes; for bytes use --memory.");

    private IEnumerable<long> ReadCapacities(ParseResult parsed) =>
        Items(parsed, _entries).Select(ReadEntries).Concat(Items(parsed, _memory).Select(size => ReadSize(_memory, size)));

    private static long ReadSize(Option flag, string text) => ByteSize.TryParse(text, out var bytes) && bytes is > 0 and <= 1L << 56
        ? bytes
        : throw new ReplayException($"{flag.Name}: '{text}' is not {ByteSize.Spelling}.");

    /// <summary>A flag that is silently ignored would pass its default's results off as its own.</summary>
    private void RejectFlagsWithoutEffect(ParseResult parsed)
    {
        bool Has(Option flag) => parsed.GetResult(flag) is not null;

        var policies = Names(parsed, _policy);
        var hasClassicDec = policies.Any(policy => policy.Contains("dec-classic", StringComparison.Ordinal));
        var prefetches = Has(_prefetch) && !"off".Equals(parsed.GetValue(_prefetch), StringComparison.OrdinalIgnoreCase);
        var hasDec = policies.Count == 0 || policies.Any(name => name is "dec" or "pool" or "multidec" or "multidec-bsa");
        (Option Flag, bool Works, string Condition)[] rules =
        [
            (_selector, hasClassicDec, "with --policy dec-classic, dec-classic-mixing or multidec-classic"),
            (_mixing, hasClassicDec, "with --policy dec-classic, dec-classic-mixing or multidec-classic"),
            (_experts, hasDec, "with --policy dec, pool or multidec"),
            (_experts, !Has(_apps), "without --apps, whose file sets it for each app"),
            (_optimize, !Has(_apps), "without --apps, whose file sets it for each app"),
            (_allocator, Has(_apps), "with --apps"),
            (_allocationUnit, Has(_apps), "with --apps"),
            (_allocationInterval, Has(_apps), "with --apps"),
            (_apps, !Has(_topology), "without --topology"),
            (_prefetch, !prefetches || !(Has(_topology) || Has(_apps)), "without --topology and --apps"),
            (_prefetchBudget, Has(_prefetch), "with --prefetch"),
        ];
        if (rules.FirstOrDefault(rule => Has(rule.Flag) && !rule.Works) is ({ } flag, _, var condition))
        {
            throw new ReplayException($"{flag.Name} works only {condition}.");
        }
    }

    private Encoding? ReadEncoding(ParseResult parsed) => parsed.GetValue(_encoding) is { } name ? TextEncodings.Named(name) : null;

    /// <summary>Goes through the server's parser for apps, so that both accept the same values.</summary>
    private AppSettings ReadApp(ParseResult parsed)
    {
        AppSettings Parse(Option flag, string field, object? value)
        {
            try
            {
                var fields = new Dictionary<string, object?> { ["prefix"] = "replay/", ["origin"] = "http://localhost/", [field] = value };
                return AppJson.Parse("replay", JsonSerializer.SerializeToElement(fields, AsTyped));
            }
            catch (AppSettingsException fault)
            {
                throw new ReplayException(fault.Message.Replace($"App 'replay': '{field}'", flag.Name, StringComparison.Ordinal));
            }
        }

        var app = AppSettings.Default with { TimeZone = TimeZoneInfo.Utc };
        app = parsed.GetValue(_optimize) is { } optimize ? app with { Optimize = Parse(_optimize, "optimize", optimize).Optimize } : app;
        app = Names(parsed, _experts) is { Count: > 0 } experts ? app with { Experts = Parse(_experts, "experts", experts).Experts } : app;
        app = parsed.GetValue(_prefetch) is { } prefetch ? app with { Prefetch = Parse(_prefetch, "prefetch", prefetch).Prefetch } : app;
        app = parsed.GetValue(_prefetchBudget) is { } budget
            ? app with { PrefetchBudget = Parse(_prefetchBudget, "prefetchBudget", double.IsFinite(budget) ? budget : -1).PrefetchBudget }
            : app;
        return parsed.GetValue(_timeZone) is { } zone ? app with { TimeZone = Parse(_timeZone, "timeZone", zone).TimeZone } : app;
    }
}
