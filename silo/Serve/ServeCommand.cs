using System.CommandLine;
using System.Runtime.InteropServices;
using CacheGrid.Engine.Apps;
using CacheGrid.Grid.Links;
using CacheGrid.Platform;
using CacheGrid.Platform.State;
using CacheGrid.Silo.Settings;
using CacheGrid.Site.Access;

namespace CacheGrid.Silo.Serve;

internal static class ServeCommand
{
    public static Command Create()
    {
        var flags = new SettingFlags();
        var command = new Command("serve", "Run a node. Settings come from the --config file, then CACHEGRID_* variables, then flags.");
        foreach (var option in flags.Options)
        {
            command.Add(option);
        }

        var check = new Option<bool>("--check") { Description = "Check the settings, print them without secrets, and exit" };
        command.Add(check);
        command.SetAction((parsed, _) => RunAsync(() => flags.Read(parsed), parsed.GetValue(check)));
        return command;
    }

    private static async Task<int> RunAsync(Func<ServeSettings> read, bool onlyCheck)
    {
        // The host acts on these signals. They are noted here so that one that comes during an eviction is not forgotten.
        var toldToStop = false;
        using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, _ => toldToStop = true);
        using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, _ => toldToStop = true);

        using var manager = new ServiceManager();
        NodeHost? running = null;
        using var hangUp = PosixSignalRegistration.Create(PosixSignal.SIGHUP, signal =>
        {
            // On Windows it means that the console is closing.
            signal.Cancel = !OperatingSystem.IsWindows();
            _ = Volatile.Read(ref running) is { } node ? manager.ReloadAsync(node.ReloadAsync) : null;
        });

        // What fails before the start is a wrong call. What fails in it, such as a folder in use, may work next time.
        var exitCode = ExitCode.WrongCall;
        try
        {
            var source = new SettingsSource(read);
            Exposure.Check(source.Started.Node);
            AppRules.CheckMinimums(source.Apps, source.Started.Node.MemoryBytes);
            LinkSettings.ParseAll(source.Started.Node);
            Ports.CheckApart(source.Started.Node);
            MachineFit.Check(source.Started.Node);
            if (onlyCheck)
            {
                NodeHost.Check(source.Started.Node);
                Console.WriteLine(SettingsReport.Of(source.Started.Node));
                return ExitCode.Success;
            }

            using var trimming = NativeHeap.KeepSmall();
            var settings = Ports.Resolve(source.Started.Node);
            var floor = new SiloIdentity.Floor();
            while (true)
            {
                await using var node = NodeHost.Build(settings with { Apps = source.Apps }, source, floor);
                exitCode = ExitCode.Failure;
                Volatile.Write(ref running, node);
                await node.RunAsync(Console.Out, manager);
                if (!node.WasEvicted || toldToStop)
                {
                    return node.HasFailed ? ExitCode.Failure : ExitCode.Success;
                }
            }
        }
        catch (Exception failure) when (Explained(failure) is { } cause)
        {
            await Console.Error.WriteLineAsync($"cachegrid: {cause.Message}");
            return cause is IOException or InsufficientMemoryException ? ExitCode.Failure : exitCode;
        }
    }

    /// <summary>The cause, if it is one whose message tells the operator all there is to know.</summary>
    private static Exception? Explained(Exception? failure) => failure switch
    {
        null => null,
        SettingsException or AppSettingsException or StateUnavailableException or InvalidDataException => failure,
        IOException or UnauthorizedAccessException or InsufficientMemoryException => failure,
        _ => Explained(failure.InnerException),
    };
}
