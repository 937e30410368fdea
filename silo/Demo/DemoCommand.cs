using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;
using System.Net;
using CacheGrid.Node.Settings;

namespace CacheGrid.Silo.Demo;

internal static class DemoCommand
{
    public static Command Create()
    {
        var port = new Option<ushort?>("--port")
        {
            Description = "The hub's HTTP port on loopback; 0 picks a free one [default: 7400 if it is free]",
        };
        port.CustomParser = ParsePort;
        const string Description = "Run a hub and three edges with an origin and changing traffic, and print the dashboard's address.";
        var command = new Command("demo", Description) { port };
        command.SetAction(async (parsed, _) =>
        {
            try
            {
                var wanted = parsed.GetValue(port);
                var http = wanted is null ? new NodeSettings().Http : new IPEndPoint(IPAddress.Loopback, wanted.Value);
                await DemoGrid.RunAsync(http, mayMove: wanted is null, Console.Out);
                return ExitCode.Success;
            }
            catch (IOException failure)
            {
                await Console.Error.WriteLineAsync($"cachegrid: {failure.Message}");
                return ExitCode.Failure;
            }
        });
        return command;
    }

    // The library's own message names a .NET type.
    private static ushort? ParsePort(ArgumentResult given)
    {
        if (!ushort.TryParse(given.Tokens[0].Value, NumberStyles.None, CultureInfo.InvariantCulture, out var port))
        {
            given.AddError($"--port must be from 0 to 65535, not '{given.Tokens[0].Value}'.");
        }

        return port;
    }
}
