using System.CommandLine;
using CacheGrid.Replay;
using CacheGrid.Replay.Input;
using CacheGrid.Replay.Reports;
using CacheGrid.Replay.Traces;

namespace CacheGrid.Silo.Replay;

/// <summary><c>cachegrid replay</c>. Results go to standard output, everything else to standard error.</summary>
internal static class ReplayCommand
{
    public static Command Create()
    {
        var file = new Argument<string>("FILE") { Description = "A trace or access log; plain, gzip or zstd; - for standard input" };
        var json = new Option<bool>("--json") { Description = "Print JSON instead of a table" };
        var html = new Option<string>("--html") { HelpName = "FILE", Description = "Also write a report with charts" };
        var flags = new ReplayFlags();
        var command = new Command("replay", "Find out how many misses each policy would have on a trace") { file, json, html };
        flags.All.ToList().ForEach(command.Add);
        command.SetAction(parsed => ExitStatus.Of(() =>
        {
            var options = flags.ReadOptions(parsed);
            using var trace = Trace.Open(parsed.GetRequiredValue(file), flags.ReadTraceOptions(parsed, options));
            var inputs = flags.Files(parsed).Append(trace.Name);
            var page = parsed.GetValue(html) is { } path ? UserFile.CheckOutput("--html", path, inputs) : null;
            var report = ReplayConsole.WithProgress(progress => Replayer.Run(trace, options, progress));
            ReplayConsole.PrintWarnings(report);
            if (parsed.GetValue(json))
            {
                using var output = Console.OpenStandardOutput();
                JsonReport.Write(report, output);
            }
            else
            {
                ReplayConsole.PrintResults(report);
            }

            if (page is not null)
            {
                File.WriteAllText(page, HtmlReport.Render(report));
            }
        }));
        return command;
    }
}
