using System.CommandLine;
using System.Net.Http.Headers;
using CacheGrid.Platform;
using Microsoft.AspNetCore.StaticFiles;

namespace CacheGrid.Silo.Remote;

/// <summary><c>get</c>, <c>put</c> and <c>delete</c>.</summary>
internal static class ContentCommands
{
    public static Command Get()
    {
        var name = Name();
        var command = new Command("get", "Write an entry's value to standard output. A miss has exit status 1.") { name };
        return command.Calling(async (node, parsed) =>
        {
            using var response = await node.SendAsync(HttpMethod.Get, Target(parsed.GetRequiredValue(name)));
            await using var output = Console.OpenStandardOutput();
            await response.Content.CopyToAsync(output);
            return ExitCode.Success;
        });
    }

    public static Command Put()
    {
        var name = Name();
        var file = new Argument<string>("FILE")
        {
            Description = "Holds the value [default: standard input]",
            Arity = ArgumentArity.ZeroOrOne,
        };
        var ttl = new Option<string>("--ttl") { Description = "The entry's lifetime [default: its app's]", HelpName = "SECONDS" };
        var type = new Option<string>("--content-type") { Description = "[default: from FILE's extension]", HelpName = "TYPE" };
        return new Command("put", "Store a value.") { name, file, ttl, type }.Calling(async (node, parsed) =>
        {
            var path = parsed.GetValue(file) is "-" ? null : parsed.GetValue(file);
            var query = parsed.GetValue(ttl) is { } seconds ? $"&ttl={Uri.EscapeDataString(seconds)}" : "";
            using var body = new StreamContent(path is null ? Console.OpenStandardInput() : Open(path));
            body.Headers.ContentType = ContentType(parsed.GetValue(type), path);
            using var response = await node.SendAsync(HttpMethod.Put, Target(parsed.GetRequiredValue(name)) + query, body);
            return ExitCode.Success;
        });
    }

    public static Command Delete()
    {
        var name = Name();
        var prefix = new Option<bool>("--prefix") { Description = "Delete every name that starts with NAME", Arity = ArgumentArity.Zero };
        return new Command("delete", "Delete an entry, here and at linked sites.") { name, prefix }.Calling(async (node, parsed) =>
        {
            var target = Target(parsed.GetRequiredValue(name), parsed.GetValue(prefix) ? "prefix" : "name");
            using var response = await node.SendAsync(HttpMethod.Delete, target);
            return ExitCode.Success;
        });
    }

    private static Argument<string> Name()
    {
        var name = new Argument<string>("NAME") { Description = "The entry's name. Put -- before one that starts with a dash" };

        // Otherwise a mistyped flag would be taken for the name.
        name.Validators.Add(given =>
        {
            if (given.Tokens is [{ Value: ['-', '-', ..] word }] && !Environment.GetCommandLineArgs().Contains("--"))
            {
                given.AddError($"{word.Split('=')[0]} is not a flag of this command. Put -- before a name that starts with a dash.");
            }
        });
        return name;
    }

    // In the query, no client or proxy takes a name such as ".." for a step in the path.
    private static string Target(string name, string parameter = "name") => $"/v1/content?{parameter}={NameArgument.Escape(name)}";

    private static FileStream Open(string path) => File.Exists(path)
        ? File.OpenRead(path)
        : throw new SettingsException($"There is no file '{path}'. To store text itself, pipe it in: printf text | cachegrid put NAME");

    private static MediaTypeHeaderValue? ContentType(string? given, string? path)
    {
        if (given is null && (path is null || !new FileExtensionContentTypeProvider().TryGetContentType(path, out given)))
        {
            return null;
        }

        return MediaTypeHeaderValue.TryParse(given, out var type)
            ? type
            : throw new SettingsException($"--content-type must be such as text/plain, not '{given}'.");
    }
}
