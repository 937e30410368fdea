using CacheGrid.Replay.Reports;
using CacheGrid.Replay.Simulation;
using Spectre.Console;

namespace CacheGrid.Silo.Replay;

/// <summary>What <c>replay</c> shows in a terminal.</summary>
internal static class ReplayConsole
{
    public static T WithProgress<T>(Func<Action<string, double>?, T> work)
    {
        if (Console.IsErrorRedirected)
        {
            return work(null);
        }

        var settings = new AnsiConsoleSettings { Out = new AnsiConsoleOutput(Console.Error), Interactive = InteractionSupport.Yes };
        var console = AnsiConsole.Create(settings);

        // The bar hides the cursor, and Ctrl+C ends the process before it can be restored.
        Console.CancelKeyPress += (_, _) => console.Cursor.Show();
        return console.Progress()
            .AutoClear(true)
            .Columns(new TaskDescriptionColumn(), new ProgressBarColumn(), new PercentageColumn(), new RemainingTimeColumn())
            .Start(bars =>
            {
                var stages = new Dictionary<string, ProgressTask>();
                return work((stage, done) =>
                {
                    lock (stages)
                    {
                        (stages.GetValueOrDefault(stage) ?? (stages[stage] = bars.AddTask(stage, maxValue: 1))).Value = done;
                    }
                });
            });
    }

    public static void PrintWarnings(ReplayReport report)
    {
        foreach (var warning in new ReportText(report).Warnings)
        {
            Console.Error.WriteLine(warning);
        }
    }

    public static void PrintResults(ReplayReport report)
    {
        var text = new ReportText(report);
        Console.WriteLine($"Read as {report.Format}: {text.Summary}");
        Print(text.Results);
        if (text.Apps is { } apps)
        {
            Print(apps);
        }
    }

    private static void Print(TextTable content)
    {
        var table = new Table().Border(TableBorder.Rounded).BorderColor(Color.Grey);
        foreach (var (index, heading) in content.Headings.Index())
        {
            var alignment = index < content.TextColumns ? Justify.Left : Justify.Right;
            table.AddColumn(new TableColumn(new Text(heading, new Style(decoration: Decoration.Bold))) { Alignment = alignment });
        }

        foreach (var row in content.Rows)
        {
            table.AddRow(row.Select(cell => new Text(cell)));
        }

        // A file or a pipe has no width to wrap at.
        var ansi = Console.IsOutputRedirected ? AnsiSupport.No : AnsiSupport.Detect;
        var console = AnsiConsole.Create(new AnsiConsoleSettings { Ansi = ansi });
        if (Console.IsOutputRedirected || console.Profile.Width <= 0)
        {
            console.Profile.Width = 240;
        }

        console.Write(table);
    }
}
