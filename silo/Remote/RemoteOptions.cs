using System.CommandLine;
using System.Security.Authentication;
using CacheGrid.Platform;
using CacheGrid.Silo.Settings;

namespace CacheGrid.Silo.Remote;

/// <summary>What the commands that call a running node share: how to reach it, and how a failure is reported.</summary>
internal static class RemoteOptions
{
    private const string DefaultUrl = "http://127.0.0.1:7400";

    public static Command Calling(this Command command, Func<NodeClient, ParseResult, Task<int>> action)
    {
        var url = new Option<string>("--url")
        {
            Description = $"The node's HTTP address [default: ${SettingVariables.Url}, or {DefaultUrl}]",
            HelpName = "URL",
        };
        var token = new Option<string>("--token") { Description = $"[default: ${SettingVariables.Token}]", HelpName = "TOKEN" };
        var authorities = new Option<string>("--tls-ca")
        {
            Description = $"The authorities to trust [default: ${SettingVariables.TlsCa}, or the system's]",
            HelpName = "FILE",
        };
        command.Add(url);
        command.Add(token);
        command.Add(authorities);
        command.SetAction(async (parsed, _) =>
        {
            var address = parsed.GetValue(url) ?? SettingVariables.Find(SettingVariables.Url) ?? DefaultUrl;
            try
            {
                using var node = new NodeClient(
                    address,
                    parsed.GetValue(token) ?? SettingVariables.Find(SettingVariables.Token),
                    parsed.GetValue(authorities) ?? SettingVariables.Find(SettingVariables.TlsCa));
                return await action(node, parsed);
            }
            catch (SettingsException mistake)
            {
                return Fail(ExitCode.WrongCall, mistake.Message);
            }
            catch (HttpRequestException failure) when (failure.StatusCode is { } status)
            {
                return Fail((int)status is 400 or 414 ? ExitCode.WrongCall : ExitCode.Failure, failure.Message);
            }
            catch (Exception failure) when (failure is HttpRequestException or TaskCanceledException)
            {
                var hint = failure.InnerException is AuthenticationException ? "Is --tls-ca right?" : "Is it running, and is --url right?";
                var cause = failure.GetBaseException().Message.TrimEnd('.');
                return Fail(ExitCode.Failure, $"No answer from a node at {address}: {cause}. {hint}");
            }
            catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
            {
                return Fail(ExitCode.Failure, failure.Message);
            }
        });
        return command;
    }

    private static int Fail(int exitCode, string message)
    {
        Console.Error.WriteLine($"cachegrid: {message}");
        return exitCode;
    }
}
