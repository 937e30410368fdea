using System.CommandLine;
using CacheGrid.Platform;

namespace CacheGrid.Silo.Settings;

/// <summary>The flags of <c>serve</c>, and the order in which the sources of settings win.</summary>
internal sealed class SettingFlags
{
    private readonly Option<string> _config = new("--config") { Description = "A JSON settings file", HelpName = "FILE" };
    private readonly (Setting Setting, Option Flag)[] _flags =
        [.. SettingTable.All.Where(setting => setting.HasFlag).Select(setting => (setting, FlagOf(setting)))];

    public IEnumerable<Option> Options => _flags.Select(pair => pair.Flag).Prepend(_config);

    /// <summary>The file, then the variables, then the flags: a later source replaces the whole of a setting.</summary>
    /// <exception cref="SettingsException">A setting is unknown or wrong.</exception>
    public ServeSettings Read(ParseResult parsed)
    {
        var config = parsed.GetValue(_config) ?? SettingVariables.Find(SettingVariables.Config);
        var file = config switch
        {
            null => null,
            "" => throw new SettingsException("--config is empty."),
            _ => Path.GetFullPath(config),
        };
        var fromFile = WithOneToken(file is null ? [] : SettingsFile.Read(file));
        var fromVariables = WithOneToken([.. SettingVariables.Read()]);
        IEnumerable<SettingValue> values = [.. fromFile, .. fromVariables, .. FromFlags(parsed)];
        return values.Aggregate(ServeSettings.For(file), (settings, value) => value.Setting.Apply(settings, value));
    }

    /// <summary>Two settings give the admin token, and within one source neither comes later: variables have no order.</summary>
    private static IReadOnlyList<SettingValue> WithOneToken(IReadOnlyList<SettingValue> source) =>
        source.Where(value => value.Setting.Key is "adminToken" or "adminTokenFile").ToArray() is [var one, var other, ..]
            ? throw one.Refuse($"and {other.Source} both give the admin token. Keep one")
            : source;

    private static Option FlagOf(Setting setting)
    {
        Option flag = setting.Shape switch
        {
            SettingShape.Switch => new Option<bool>(setting.Flag),
            SettingShape.List => new Option<string[]>(setting.Flag),
            _ => new Option<string>(setting.Flag),
        };
        flag.Description = setting.Description;
        flag.HelpName = setting.Shape == SettingShape.Switch ? null : setting.Placeholder;
        return flag;
    }

    private IEnumerable<SettingValue> FromFlags(ParseResult parsed)
    {
        foreach (var (setting, flag) in _flags)
        {
            if (parsed.GetResult(flag) is { Implicit: false } given)
            {
                string[] items = given.Tokens.Count == 0 ? ["true"] : [.. given.Tokens.Select(token => token.Value)];
                yield return new SettingValue(setting, items, setting.Flag, Environment.CurrentDirectory);
            }
        }
    }
}
