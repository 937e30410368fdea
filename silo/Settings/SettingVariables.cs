using System.Collections;
using System.Text.RegularExpressions;
using CacheGrid.Platform;

namespace CacheGrid.Silo.Settings;

/// <summary>Reads the <c>CACHEGRID_*</c> variables. An empty one counts as unset.</summary>
internal static partial class SettingVariables
{
    public const string Config = Setting.VariablePrefix + "CONFIG";
    public const string Url = Setting.VariablePrefix + "URL";
    public const string Token = Setting.VariablePrefix + "TOKEN";
    public const string TlsCa = Setting.VariablePrefix + "TLS_CA";

    public static string? Find(string name) => Environment.GetEnvironmentVariable(name) is { Length: > 0 } text ? text : null;

    /// <exception cref="SettingsException">A variable has the prefix but is no setting.</exception>
    public static IEnumerable<SettingValue> Read()
    {
        foreach (DictionaryEntry variable in Environment.GetEnvironmentVariables())
        {
            var (name, text) = ((string)variable.Key, (string?)variable.Value);
            if (!name.StartsWith(Setting.VariablePrefix, StringComparison.Ordinal) || name is Config or Url or Token
                || string.IsNullOrEmpty(text) || IsServiceLink(name, text))
            {
                continue;
            }

            // CACHEGRID_adminToken, as .NET's own configuration would spell it, works too.
            var key = name[Setting.VariablePrefix.Length..].Replace("_", "", StringComparison.Ordinal);
            var known = SettingTable.All.Select(setting => setting.Variable);
            var setting = SettingTable.All.FirstOrDefault(setting => setting.Key.Equals(key, StringComparison.OrdinalIgnoreCase))
                ?? throw new SettingsException($"The variable {name} is not a setting. {Spelling.Suggest(name, known)}");
            var items = setting.Shape == SettingShape.List ? text.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries) : [text];
            yield return new SettingValue(setting, items, name, Environment.CurrentDirectory);
        }
    }

    /// <summary>Kubernetes gives every pod such variables for each service named <c>cachegrid</c> or <c>cachegrid-*</c>.</summary>
    private static bool IsServiceLink(string name, string text) =>
        ServiceLinkName().IsMatch(name)
        || (name.EndsWith("_PORT", StringComparison.Ordinal) && text.Contains("://", StringComparison.Ordinal));

    [GeneratedRegex(@"_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT_\d+_(TCP|UDP|SCTP)(_ADDR|_PORT|_PROTO)?)$")]
    private static partial Regex ServiceLinkName();
}
