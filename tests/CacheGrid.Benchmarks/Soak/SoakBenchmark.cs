using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using CacheGrid.Testing;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Benchmarks.Soak;

/// <summary>The fault run, kept going beside heavy traffic and every kind of learning. Two processes live through all of it.</summary>
internal sealed class SoakBenchmark : IBenchmark
{
    private const string Spared = "a";

    private static readonly Dictionary<string, string> Apps = new()
    {
        ["target"] = """{ "targetHitRatio": 0.5 }""",
        ["bytes"] = """{ "optimize": "bytes" }""",
        ["neural"] = """{ "policy": "neural" }""",
        ["kmodes"] = """{ "policy": "kmodes" }""",
        ["rl"] = """{ "policy": "rl" }""",
        ["pool"] = """{ "experts": ["lru", "lfu", "kmodes"], "targetHitRatio": 0.3 }""",
    };

    public string Name => "soak";

    public string Description => "30 minutes of mixed sizes, lifetimes, faults and learning, with every value checked. --quick takes 4.";

    public async Task RunAsync(BenchmarkOptions options, CancellationToken cancellation)
    {
        await using var postgres = await PostgresProcess.StartAsync();
        await using var grid = new FaultGrid(postgres.ConnectionString, AddApps) { Spared = Spared, CalmMilliseconds = 12_000 };
        grid.Hub.Environment["CACHEGRID_ALLOCATION_INTERVAL_SECONDS"] = "2";
        await grid.StartAsync("--coordinator", FaultGrid.HubName);
        var clients = ClientsOf(grid);
        MemoryWatch[] watches = [new($"{FaultGrid.HubName} {Spared}", grid[Spared]), new(FaultGrid.EdgeName, grid.Edge)];

        using var stop = new CancellationTokenSource();
        Action<CancellationToken>[] loops =
            [.. clients.Select(client => (Action<CancellationToken>)client.Run), watches[0].Run, watches[1].Run];
        var running = Task.WhenAll(loops.Select(loop => Task.Factory.StartNew(() => loop(stop.Token), TaskCreationOptions.LongRunning)));
        var end = grid.History.Now + TimeSpan.FromMinutes(options.Quick ? 4 : 30).TotalMilliseconds;
        FaultRun run;
        try
        {
            var faults = Faults().TakeWhile(_ => grid.History.Now < end && !cancellation.IsCancellationRequested);
            run = await FaultRun.RunAsync(grid, seed: 1, faults, epilogue: stop.CancelAsync);
        }
        finally
        {
            await stop.CancelAsync();
            await running;
        }

        var training = JsonNode.Parse(await grid.Edge.Client.GetStringAsync("v1/training", cancellation))!;
        Console.WriteLine($"{training["round"]} rounds of training; the edge allocates by model {training["nodes"]![0]!["modelVersion"]}");
        Report(run, clients, watches);
    }

    private static void AddApps(JsonObject apps)
    {
        apps[FaultGrid.LoadedApp]!["prefetch"] = "all";
        apps[FaultGrid.LoadedApp]!["ttlSeconds"] = 3;
        apps["default"] = new JsonObject { ["prefix"] = "", ["minMemory"] = "1MB" };
        foreach (var (name, settings) in Apps)
        {
            apps[name] = JsonNode.Parse(settings);
            apps[name]!["prefix"] = $"{name}/";
        }
    }

    private static SoakClient[] ClientsOf(FaultGrid grid)
    {
        (string Title, IDoor Door)[] doors =
        [
            .. FaultGrid.NodeNames.Append(FaultGrid.EdgeName).Select(node => ($"RESP at {node}", (IDoor)new RespDoor(() => grid[node]))),
            .. new[] { Spared, FaultGrid.EdgeName }.Select(node => ($"HTTP at {node}", (IDoor)new HttpDoor(() => grid[node]))),
            ($"SDK at {FaultGrid.EdgeName}", new SdkDoor(grid.Edge.Gateway.ToString())),
        ];
        string[] prefixes = [.. Apps.Keys.Select(app => $"{app}/")];
        return [.. doors.Select((door, number) => new SoakClient(door.Title, number, doors.Length, prefixes, door.Door, grid.History))];
    }

    // The two that are left out would end the processes whose memory is watched.
    private static IEnumerable<FaultKind> Faults() =>
        Enumerable.Range(1, int.MaxValue)
            .SelectMany(FaultRun.Round)
            .Where(kind => kind is not (FaultKind.RestartEdge or FaultKind.RestartHub));

    private static void Report(FaultRun run, SoakClient[] clients, MemoryWatch[] watches)
    {
        var calls = run.History.Calls;
        var minutes = calls.Max(call => call.End) / 60_000;
        Console.WriteLine(
            $"{minutes:F1} minutes, {run.History.Faults.Count} faults, {calls.Count:N0} recorded calls, " +
            $"{run.Violations.Count} broken promises\n");
        Console.WriteLine("| Client | Gets | Hits | MB checked | Writes | Wrong values |\n| --- | --- | --- | --- | --- | --- |");
        foreach (var client in clients)
        {
            MarkdownTable.Row(
                client.Title, $"{client.Gets:N0}", $"{client.Hits:N0}", $"{client.BytesChecked >> 20:N0}", $"{client.Writes:N0}",
                $"{client.Violations.Count}");
        }

        Console.WriteLine();
        MarkdownTable.Header(MemoryWatch.Columns);
        foreach (var watch in watches)
        {
            MarkdownTable.Row(watch.Row);
        }

        var errors = Regex.Matches(run.Output, "\"LogLevel\":\"(Error|Critical)\",\"Category\":\"(CacheGrid|Microsoft).*");
        string[] wrong =
        [
            .. clients.SelectMany(client => client.Hits == 0 ? [$"{client.Title} never got a value."] : client.Violations.Take(5)),
            .. watches.Select(watch => watch.Violation).OfType<string>(),
            .. errors.Take(5).Select(error => error.Value),
        ];
        if (wrong.Length > 0 || run.Violations.Count > 0)
        {
            throw new InvalidOperationException($"{string.Join('\n', wrong)}\n{run.Describe()}");
        }
    }
}
