using System.CommandLine;
using System.Globalization;
using CacheGrid.Benchmarks;

CultureInfo.DefaultThreadCurrentCulture = CultureInfo.InvariantCulture;

var traces = new Option<DirectoryInfo>("--traces") { Description = "The folder of request traces", Recursive = true };
var only = new Option<string[]>("--only") { Description = "Run just this part; may be repeated", Recursive = true };
var quick = new Option<bool>("--quick") { Description = "Shorter, noisier runs", Recursive = true };
var release = new Option<FileInfo>("--release") { Description = "Another cachegrid program to compare with", Recursive = true };
var root = new RootCommand("Measures CacheGrid beside its peers.") { traces, only, quick, release };

var benchmarks = typeof(IBenchmark).Assembly.GetTypes()
    .Where(type => type.IsClass && !type.IsAbstract && type.IsAssignableTo(typeof(IBenchmark)))
    .Select(type => (IBenchmark)Activator.CreateInstance(type)!)
    .OrderBy(benchmark => benchmark.Name, StringComparer.Ordinal);
foreach (var benchmark in benchmarks)
{
    var command = new Command(benchmark.Name, benchmark.Description);
    command.SetAction(async (parsed, cancellation) =>
    {
        try
        {
            var options = new BenchmarkOptions(parsed.GetValue(traces), parsed.GetValue(only) ?? [], parsed.GetValue(quick));
            await benchmark.RunAsync(options with { Release = parsed.GetValue(release) }, cancellation);
            return 0;
        }
        catch (FileNotFoundException missing)
        {
            await Console.Error.WriteLineAsync(missing.Message);
            return 2;
        }
    });
    root.Add(command);
}

return await root.Parse(args).InvokeAsync();
