using System.Text;
using System.Text.Json;
using System.Text.Unicode;

namespace CacheGrid.Replay.Input;

/// <summary>Opens the files a user names, with errors that say what to do.</summary>
internal static class UserFile
{
    private static readonly JsonDocumentOptions AsPeopleType =
        new() { AllowTrailingCommas = true, CommentHandling = JsonCommentHandling.Skip };

    public static FileStream Open(string path)
    {
        try
        {
            return new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete, 0);
        }
        catch (Exception fault) when (fault is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new ReplayException(
                Directory.Exists(path) ? $"{path} is a folder; name a file in it."
                : File.Exists(path) ? $"Cannot read {path}: {fault.Message}"
                : $"The file '{path}' does not exist.");
        }
    }

    /// <summary>Finds a mistake in an output path before the work is done, not after.</summary>
    public static string CheckOutput(string flag, string path, IEnumerable<string> inputs)
    {
        if (path.Length == 0 || Directory.Exists(path))
        {
            throw new ReplayException($"{flag} needs the name of a file.");
        }

        var fullPath = Path.GetFullPath(path);
        if (!Directory.Exists(Path.GetDirectoryName(fullPath)))
        {
            throw new ReplayException($"{flag}: the folder of {path} does not exist.");
        }

        var isInput = inputs.Any(input => Path.GetFullPath(input) == fullPath);
        return isInput ? throw new ReplayException($"{flag} would overwrite the input {path}.") : path;
    }

    /// <param name="encoding">Used if the file has no byte-order mark and is not UTF-8.</param>
    public static JsonElement ReadJson(string path, Encoding? encoding)
    {
        using var content = new MemoryStream();
        using (var file = Open(path))
        {
            file.CopyTo(content);
        }

        var bytes = content.ToArray();
        encoding = TextEncodings.Detect(bytes) ?? (Utf8.IsValid(bytes) ? Encoding.UTF8 : encoding)
            ?? throw new ReplayException($"{path} is not UTF-8. Save it as UTF-8, or name its code page, as in --encoding windows-1252.");
        try
        {
            using var document = JsonDocument.Parse(encoding.GetString(bytes).TrimStart('\uFEFF').TrimEnd('\x1A'), AsPeopleType);

            // Writing reads every string, and so finds a bad escape that the parser lets through.
            using var check = new Utf8JsonWriter(Stream.Null);
            document.WriteTo(check);
            return document.RootElement.Clone();
        }
        catch (InvalidOperationException)
        {
            throw new ReplayException($"{path} has a \\u escape for half of a character.");
        }
        catch (JsonException fault)
        {
            throw new ReplayException($"{path} is not valid JSON at line {fault.LineNumber + 1}: {fault.Message.Split(" LineNumber:")[0]}");
        }
    }
}
