using System.Globalization;
using System.Text;
using System.Text.Json;
using CacheGrid.Platform;

namespace CacheGrid.Silo.Settings;

/// <summary>Reads the JSON settings file. People write it, so comments, trailing commas and a byte-order mark are fine.</summary>
internal static class SettingsFile
{
    public const int Version = 1;

    private const int MaxCharacters = 4 << 20;

    public static readonly JsonDocumentOptions Syntax = new() { CommentHandling = JsonCommentHandling.Skip, AllowTrailingCommas = true };

    /// <exception cref="SettingsException">The file cannot be read, or has a key or a value that no setting takes.</exception>
    public static IReadOnlyList<SettingValue> Read(string path)
    {
        using var json = Parse(ReadText(path), path);
        if (json.RootElement.ValueKind != JsonValueKind.Object)
        {
            throw new SettingsException($$"""{{path}} must hold a JSON object, such as { "memory": "256MB" }.""");
        }

        // The version comes first, since it explains keys that this release does not know.
        foreach (var version in json.RootElement.EnumerateObject().Where(IsVersion).Select(property => property.Value))
        {
            if (!double.TryParse(version.ToString(), NumberStyles.Float, CultureInfo.InvariantCulture, out var number) || number != Version)
            {
                throw new SettingsException($"'version' in {path} is {version.GetRawText()}, and this release reads version {Version}.");
            }
        }

        var values = new List<SettingValue>();
        var seen = new HashSet<Setting>();
        foreach (var property in json.RootElement.EnumerateObject().Where(property => !IsVersion(property)))
        {
            var source = $"'{property.Name}' in {path}";
            var known = SettingTable.All.Select(setting => setting.Key);
            var setting = SettingTable.All.FirstOrDefault(setting => setting.Key.Equals(property.Name, StringComparison.OrdinalIgnoreCase))
                ?? throw new SettingsException($"{source} is not a setting. {Spelling.Suggest(property.Name, known)}");
            if (!seen.Add(setting))
            {
                throw new SettingsException($"{source} is given twice.");
            }

            if (property.Value.ValueKind != JsonValueKind.Null)
            {
                values.Add(new SettingValue(setting, ItemsOf(setting, property.Value, source), source, Path.GetDirectoryName(path)!));
            }
        }

        return values;
    }

    public static JsonDocument Parse(string text, string source)
    {
        try
        {
            var json = JsonDocument.Parse(text, Syntax);

            // Reading every string once finds an escape such as \ud800, which the parser lets through.
            using var check = new Utf8JsonWriter(Stream.Null);
            json.WriteTo(check);
            return json;
        }
        catch (JsonException mistake)
        {
            // The parser's own message may quote the rest of the text, secrets included.
            throw new SettingsException(
                $"{source} is not valid JSON at line {mistake.LineNumber + 1}, column {mistake.BytePositionInLine + 1}. "
                + """Look there for a missing comma or bracket, a quote other than ", or a \ that is not doubled.""");
        }
        catch (InvalidOperationException mistake)
        {
            throw new SettingsException($"{source} is not valid JSON: {mistake.Message}");
        }
    }

    private static bool IsVersion(JsonProperty property) => property.Name.Equals("version", StringComparison.OrdinalIgnoreCase);

    private static string[] ItemsOf(Setting setting, JsonElement value, string source) => (setting.Shape, value.ValueKind) switch
    {
        (SettingShape.Object, _) => [value.GetRawText()],
        (SettingShape.List, JsonValueKind.Array) => [.. value.EnumerateArray().Select(item => TextOf(item, source))],
        (SettingShape.List, JsonValueKind.Object) =>
            [.. value.EnumerateObject().Select(item => $"{item.Name}={TextOf(item.Value, source)}")],
        _ => [TextOf(value, source)],
    };

    private static string TextOf(JsonElement value, string source) => value.ValueKind switch
    {
        JsonValueKind.String => value.GetString()!,
        JsonValueKind.Number or JsonValueKind.True or JsonValueKind.False => value.GetRawText(),
        _ => throw new SettingsException(
            $"{source} has a JSON {value.ValueKind.ToString().ToLowerInvariant()} where a single value belongs."),
    };

    private static string ReadText(string path)
    {
        try
        {
            // With no mark of its own, the reader would swap the strict decoder for a lenient one on meeting a mark.
            var strictUtf8 = new UTF8Encoding(encoderShouldEmitUTF8Identifier: true, throwOnInvalidBytes: true);
            using var reader = new StreamReader(path, strictUtf8, detectEncodingFromByteOrderMarks: true);
            var text = new StringBuilder();
            var block = new char[4096];
            for (int read; (read = reader.Read(block)) > 0 && text.Length <= MaxCharacters;)
            {
                text.Append(block, 0, read);
            }

            var content = text.ToString();
            return content.Length > MaxCharacters ? throw new SettingsException($"{path} is over 4 MB, so it is not a settings file.")
                : content.Contains('\0') ? throw new DecoderFallbackException()
                : string.IsNullOrWhiteSpace(content) ? throw new SettingsException($"{path} is empty. A file with no settings holds {{}}.")
                : content;
        }
        catch (DecoderFallbackException)
        {
            throw new SettingsException($"{path} is not UTF-8 text. Save it as UTF-8.");
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            var cause = Directory.Exists(path) ? "it is a folder." : failure.Message;
            throw new SettingsException($"The settings file {path} cannot be read: {cause}");
        }
    }
}
