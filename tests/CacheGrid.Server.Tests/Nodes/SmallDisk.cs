using System.ComponentModel;
using System.Diagnostics;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Nodes;

/// <summary>A real file system of 4 MB, in a mount namespace of its own, which needs no root and ends with this object.</summary>
internal sealed class SmallDisk : IDisposable
{
    private static readonly string[] OwnNamespace = ["--map-root-user", "--mount"];

    private readonly TempFolder _mountPoint = new();
    private readonly Process _shell = Process.Start(Cli.StartInfo("unshare", [.. OwnNamespace, "sh"]))!;

    public SmallDisk() => Run($"mount -t tmpfs -o size=4m disk {Path}");

    /// <summary>Some containers and distributions forbid user namespaces.</summary>
    public static bool IsPossible { get; } = CanMount();

    /// <summary>As nodes that were launched here see it.</summary>
    public string Path => _mountPoint.Path;

    public NodeProcess Launch(params string[] serveArguments) =>
        NodeProcess.LaunchThrough(
            ["nsenter", "--target", $"{_shell.Id}", "--user", "--mount", "--preserve-credentials"],
            ["--data", Path, .. serveArguments]);

    public void Fill() => Run($"! cat /dev/zero >> {Path}/filler");

    public void Free() => Run($"rm {Path}/filler");

    /// <summary>Files that are already open can still be written.</summary>
    public void MakeReadOnly() => Run($"mount --bind {Path} {Path} && mount -o remount,bind,ro {Path}");

    public void MakeWritable() => Run($"umount {Path}");

    public void Dispose()
    {
        _shell.StandardInput.Close();
        _shell.WaitForExit();
        _shell.Dispose();
        _mountPoint.Dispose();
    }

    private static bool CanMount()
    {
        try
        {
            using var trial =
                Process.Start(Cli.StartInfo("unshare", [.. OwnNamespace, "mount", "-t", "tmpfs", "disk", System.IO.Path.GetTempPath()]))!;
            trial.WaitForExit();
            return trial.ExitCode == 0;
        }
        catch (Win32Exception)
        {
            return false;
        }
    }

    private void Run(string command)
    {
        _shell.StandardInput.WriteLine($"{command}; echo $?");
        Assert.Equal("0", _shell.StandardOutput.ReadLine());
    }
}

internal sealed class SmallDiskFactAttribute : FactAttribute
{
    public SmallDiskFactAttribute() => Skip = SmallDisk.IsPossible ? null : "This machine allows no mount in a user namespace.";
}
