using System.CommandLine;

namespace CacheGrid.Silo;

/// <summary>Explains a command line that could not be parsed.</summary>
internal static class WrongCall
{
    public static int Report(ParseResult parsed)
    {
        var command = parsed.CommandResult.Command;
        if (parsed.Tokens.Count == 0)
        {
            command.Parse("--help").Invoke(new InvocationConfiguration { Output = Console.Error });
            return ExitCode.WrongCall;
        }

        // Only the first word is shown, because what follows an unknown flag may be a secret.
        var problems = parsed.UnmatchedTokens is [var word, ..]
            ? [Unmatched(word)]
            : parsed.Errors.Select(error => error.Message);
        foreach (var problem in problems)
        {
            Console.Error.WriteLine($"cachegrid: {problem}");
        }

        Console.Error.WriteLine($"See {CallOf(command)} --help.");
        return ExitCode.WrongCall;
    }

    private static string Unmatched(string word) =>
        word.StartsWith('-') ? $"{word.Split('=')[0]} is not a flag of this command." : $"'{word}' is not a command or an argument here.";

    private static string CallOf(Symbol command) =>
        command is RootCommand ? "cachegrid" : $"{CallOf(command.Parents.First())} {command.Name}";
}
