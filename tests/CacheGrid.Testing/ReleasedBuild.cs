using System.Diagnostics;
using System.Security.Cryptography;
using System.Text;

namespace CacheGrid.Testing;

/// <summary>The last release, built from git history once and kept under <c>artifacts/release</c>.</summary>
internal static class ReleasedBuild
{
    public const string Commit = "f7f84fa";

    private static readonly TimeSpan BuildTimeout = TimeSpan.FromMinutes(10);
    private static readonly string Folder = Repository.PathOf($"artifacts/release/{Commit}");
    private static readonly string Source = Path.Combine(Folder, "source");
    private static readonly string[] Needed =
        ["Directory.Build.props", "Directory.Packages.props", "global.json", "README.md", "docs/clients.md", "src", "silo", "client"];

    /// <summary>The path of the released <c>cachegrid</c>.</summary>
    public static async Task<string> ProgramAsync()
    {
        await OnceAsync("silo", () => BuildAsync("silo"));
        return Path.Combine(Source, "silo/bin/Release/net10.0/cachegrid");
    }

    /// <summary>Builds a program of one file against the released SDK, and returns the folder that holds its <c>app.dll</c>.</summary>
    public static async Task<string> ApplicationAsync(string code)
    {
        var name = $"app-{Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(code)), 0, 6)}";
        var project = Path.Combine(Source, name);
        await OnceAsync(name, async () =>
        {
            Directory.CreateDirectory(project);
            await File.WriteAllTextAsync(Path.Combine(project, "Program.cs"), code);
            await File.WriteAllTextAsync(Path.Combine(project, "app.csproj"), """
                <Project Sdk="Microsoft.NET.Sdk">
                  <PropertyGroup>
                    <OutputType>Exe</OutputType>
                  </PropertyGroup>
                  <ItemGroup>
                    <ProjectReference Include="../client/CacheGrid.Client.csproj" />
                    <ProjectReference Include="../src/CacheGrid.Contracts/CacheGrid.Contracts.csproj" />
                  </ItemGroup>
                </Project>
                """);
            await BuildAsync(name);
        });
        return Path.Combine(project, "bin/Release/net10.0");
    }

    // A step counts only once its mark is written, so one that was interrupted runs again.
    private static async Task OnceAsync(string step, Func<Task> run)
    {
        string MarkOf(string name) => Path.Combine(Folder, $"{name}.done");
        if (File.Exists(MarkOf(step)))
        {
            return;
        }

        using var turn = await LockAsync();
        foreach (var (name, work) in new[] { ("source", ExtractAsync), (step, run) })
        {
            if (!File.Exists(MarkOf(name)))
            {
                await work();
                await File.WriteAllTextAsync(MarkOf(name), "");
            }
        }
    }

    /// <summary>A file lock, because a benchmark or a second test run may be building too.</summary>
    private static async Task<FileStream> LockAsync()
    {
        Directory.CreateDirectory(Source);
        FileStream? held = null;
        await Eventually.TrueAsync(
            () => (held = File.Open(Path.Combine(Folder, "lock"), FileMode.Create, FileAccess.Write, FileShare.None)) is not null,
            2 * BuildTimeout,
            $"no other process builds in {Folder}");
        return held!;
    }

    private static async Task ExtractAsync()
    {
        var archive = await Cli.RunAsync(Cli.StartInfo("git", ["-C", Repository.Root, "archive", Commit, .. Needed]));
        if (archive.ExitCode != 0)
        {
            throw new InvalidOperationException(
                $"The git history of {Repository.Root} lacks the released commit {Commit}. " +
                $"Use a full clone, or run `git fetch --unshallow`. git said: {archive.Error}");
        }

        await RunAsync(Cli.StartInfo("tar", ["-x", "-C", Source]), archive.OutputBytes);
    }

    // A later .NET SDK may warn of more, and released code cannot be changed.
    private static Task BuildAsync(string project) =>
        RunAsync(Cli.Dotnet(Source, "build", project, "-c", "Release", "-p:RunAnalyzers=false", "-p:TreatWarningsAsErrors=false"));

    private static async Task RunAsync(ProcessStartInfo start, byte[]? input = null)
    {
        var result = await Cli.RunAsync(start, input, BuildTimeout);
        if (result.ExitCode != 0)
        {
            throw new InvalidOperationException($"The release {Commit} could not be built:\n{result.Output}{result.Error}");
        }
    }
}
