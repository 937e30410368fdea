namespace CacheGrid.Node.HttpRules;

/// <summary>
/// A message's header lines as they were sent. The framework's parsers drop a whole header for one bad item, which would lose
/// a <c>private</c> beside it.
/// </summary>
internal sealed class HeaderFields(IEnumerable<(string Name, string Value)> lines)
{
    private readonly (string Name, string Value)[] _lines = [.. lines];

    /// <summary>The first line of that name, or null.</summary>
    public string? this[string name] => Lines(name).FirstOrDefault();

    public static HeaderFields Of(HttpResponseMessage reply) => new(
        from header in reply.Headers.NonValidated.Concat(reply.Content.Headers.NonValidated)
        from value in header.Value
        select (header.Key, value.Trim()));

    public IEnumerable<string> Lines(string name) => _lines.Where(line => IsNamed(line, name)).Select(line => line.Value);

    /// <summary>The members of a list, over all its lines (RFC 9110, 5.6.1). Some origins put <c>;</c> between them.</summary>
    public IEnumerable<string> Items(string name) => Lines(name).SelectMany(Split).Where(item => item.Length > 0);

    /// <summary>Null if it is absent or unreadable.</summary>
    public DateTimeOffset? DateOf(string name) => HttpDate.Parse(this[name]);

    /// <summary>Each field of the newer ones replaces all lines of its name, and the others stay.</summary>
    public HeaderFields With(HeaderFields newer) => new(_lines.Where(line => newer[line.Name] is null).Concat(newer._lines));

    public HeaderFields Without(params string[] names) => new(_lines.Where(line => !Array.Exists(names, name => IsNamed(line, name))));

    private static bool IsNamed((string Name, string Value) line, string name) =>
        line.Name.Equals(name, StringComparison.OrdinalIgnoreCase);

    private static List<string> Split(string line)
    {
        List<string> items = [];
        var (start, isQuoted) = (0, false);
        for (var index = 0; index < line.Length; index++)
        {
            switch (line[index])
            {
                case '"':
                    isQuoted = !isQuoted;
                    break;
                case '\\' when isQuoted:
                    index++;
                    break;
                case ',' or ';' when !isQuoted:
                    items.Add(line[start..index].Trim());
                    start = index + 1;
                    break;
            }
        }

        // A quote that is never closed must not hide the items after it.
        items.AddRange(isQuoted ? line[start..].Split([',', ';'], StringSplitOptions.TrimEntries) : [line[start..].Trim()]);
        return items;
    }
}
