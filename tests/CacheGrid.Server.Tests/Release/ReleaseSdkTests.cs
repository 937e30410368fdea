using CacheGrid.Testing;
using CacheGrid.Testing.Sites;

namespace CacheGrid.Server.Tests.Release;

/// <summary>Runs <c>Application/Program.cs</c>, which is built against the released SDK and uses all of it.</summary>
public sealed class ReleaseSdkTests
{
    [Fact]
    public async Task A_program_built_with_the_released_SDK_runs_against_the_new_server()
    {
        var application = await BuildAsync();
        await using var node = await NodeProcess.StartAsync();

        await RunAsync(application, node);
    }

    [Fact]
    public async Task The_same_program_takes_the_new_SDK_without_a_rebuild_and_runs_against_the_released_server()
    {
        using var application = await WithNewSdkAsync();
        await using var node = await NodeCalls.StartAsync(await ReleasedBuild.ProgramAsync(), "local", [], []);

        await RunAsync(application.Path, node.Process);
    }

    [Fact]
    public async Task Both_SDKs_run_against_a_site_that_is_half_upgraded()
    {
        using var upgraded = await WithNewSdkAsync();
        var released = await ReleasedBuild.ProgramAsync();
        await using var database = await PostgresProcess.StartAsync();
        await using var site = new TestSite(database.ConnectionString, faulty: false);

        // Each listens at another address than it advertises, so the dialled node forwards to the other.
        foreach (var (name, program) in new[] { ("new", Cli.Program), ("old", released) })
        {
            site.Environment["CACHEGRID_GATEWAY"] = $"127.0.0.2:{FreePort.Next()}";
            site.Program = program;
            await site.StartAsync(name);
        }

        await site.WaitUntilWholeAsync();
        foreach (var application in new[] { await BuildAsync(), upgraded.Path })
        {
            await Task.WhenAll(RunAsync(application, site["new"]), RunAsync(application, site["old"]));
        }
    }

    private static Task<string> BuildAsync() =>
        ReleasedBuild.ApplicationAsync(File.ReadAllText(Repository.PathOf("tests/CacheGrid.Server.Tests/Release/Application/Program.cs")));

    private static async Task<TempFolder> WithNewSdkAsync()
    {
        var framework = new DirectoryInfo(AppContext.BaseDirectory);
        var sdk = Repository.PathOf($"client/bin/{framework.Parent!.Name}/{framework.Name}");
        string[] files = [.. Directory.GetFiles(await BuildAsync()), .. Directory.GetFiles(sdk, "CacheGrid.*.dll")];
        var folder = new TempFolder();
        Array.ForEach(files, file => File.Copy(file, folder[Path.GetFileName(file)], overwrite: true));
        return folder;
    }

    private static async Task RunAsync(string application, NodeProcess node)
    {
        var result = await Cli.RunAsync(Cli.Dotnet(application, "app.dll", node.Gateway.ToString()));

        Assert.True(result is { ExitCode: 0, Output: "All is well.\n" }, result.Output + result.Error + node.Output);
    }
}
