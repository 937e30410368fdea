using System.CommandLine;
using System.Globalization;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Traces;
using CacheGrid.Replay.Workloads;

namespace CacheGrid.Silo.Replay;

/// <summary><c>cachegrid generate</c>, with a subcommand for each workload.</summary>
internal static class GenerateCommand
{
    public static Command Create()
    {
        var command = new Command("generate", "Write a synthetic trace");
        foreach (var workload in WorkloadCatalog.All)
        {
            command.Add(Create(workload));
        }

        return command;
    }

    private static Command Create(IWorkload workload)
    {
        var seed = new Option<int>("--seed")
        {
            HelpName = "N",
            Description = "The same seed gives the same trace",
            DefaultValueFactory = _ => 1,
        };
        var output = new Option<string>("--output", "-o")
        {
            HelpName = "FILE",
            Description = "Instead of standard output; .gz and .zst are compressed",
        };
        var flags = workload.Parameters.ToDictionary(parameter => parameter, parameter => new Option<string>($"--{parameter.Name}")
        {
            HelpName = "N",
            Description = parameter.Description,
            DefaultValueFactory = _ => parameter.Default.ToString(CultureInfo.InvariantCulture),
        });
        var command = new Command(workload.Name, workload.Description) { seed, output };
        flags.Values.ToList().ForEach(command.Add);
        command.SetAction(parsed => ExitStatus.Of(() =>
        {
            var values = flags.ToDictionary(flag => flag.Key, flag => Number(flag.Value.Name, parsed.GetValue(flag.Value)));
            var arguments = new WorkloadArguments(parsed.GetValue(seed), values);
            using var trace = parsed.GetValue(output) is { Length: > 0 } path and not "-"
                ? TraceWriter.Create(UserFile.CheckOutput(output.Name, path, []))
                : new TraceWriter(Console.OpenStandardOutput());
            workload.Write(arguments, trace);
        }));
        return command;
    }

    private static double Number(string flag, string? text) =>
        double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var number)
            ? number
            : throw new ReplayException($"{flag}: '{text}' is not a number.");
}
