using System.Diagnostics;
using System.Reflection;
using System.Text.RegularExpressions;
using CacheGrid.Testing;

namespace CacheGrid.Client.Tests;

/// <summary>Runs the documentation's examples as they are written, but for the address.</summary>
public sealed class ExampleTests(SharedNode shared) : IClassFixture<SharedNode>
{
    [Fact]
    public async Task A_new_application_installs_the_package_and_runs_the_example_of_the_README()
    {
        using var folder = new TempFolder();
        var configuration = typeof(ExampleTests).Assembly.GetCustomAttribute<AssemblyConfigurationAttribute>()!.Configuration;

        // NuGet never unpacks a version twice, so each run packs one of its own, and then takes it out of the shared folder.
        var version = $"0.0.0-test{Guid.NewGuid():N}";
        var project = Repository.PathOf("client");
        await DotnetAsync(folder, "pack", project, "--no-build", "-c", configuration, "-o", folder["feed"], $"-p:PackageVersion={version}");
        var example = Example("README.md", "csharp").Replace("127.0.0.1:7401", shared.Gateway, StringComparison.Ordinal);
        await File.WriteAllTextAsync(folder["Program.cs"], example);
        await File.WriteAllTextAsync(folder["app.csproj"], $"""
            <Project Sdk="Microsoft.NET.Sdk">
              <PropertyGroup>
                <OutputType>Exe</OutputType>
                <TargetFramework>net10.0</TargetFramework>
                <ImplicitUsings>enable</ImplicitUsings>
                <Nullable>enable</Nullable>
                <TreatWarningsAsErrors>true</TreatWarningsAsErrors>
                <NuGetAudit>false</NuGetAudit>
                <RestoreAdditionalProjectSources>feed</RestoreAdditionalProjectSources>
              </PropertyGroup>
              <ItemGroup>
                <PackageReference Include="CacheGrid.Client" Version="{version}" />
              </ItemGroup>
            </Project>
            """);
        try
        {
            await DotnetAsync(folder, "build", "app.csproj", "-o", "out", "-nodeReuse:false");
            Assert.Contains("21.5 from local", await DotnetAsync(folder, "out/app.dll"), StringComparison.Ordinal);
        }
        finally
        {
            var packages = (await DotnetAsync(folder, "nuget", "locals", "global-packages", "--list")).Split(": ")[^1].Trim();
            if (new DirectoryInfo(Path.Combine(packages, "cachegrid.client", version)) is { Exists: true } unpacked)
            {
                unpacked.Delete(recursive: true);
            }
        }
    }

    // The Python is Debian's, which has the python3-redis package. Node finds its client in the checkout's node_modules.
    [Theory]
    [InlineData("python", "/usr/bin/python3", "-")]
    [InlineData("js", "node", "--input-type=module")]
    public async Task The_lines_for_other_languages_work(string language, string program, string argument)
    {
        var start = Cli.StartInfo(program, [argument]);
        start.WorkingDirectory = Repository.Root;
        var script = Example("docs/clients.md", language).Replace("127.0.0.1:7379", shared.Node.Resp.ToString(), StringComparison.Ordinal);

        Assert.Equal("21.5\n", await RunAsync(start, System.Text.Encoding.UTF8.GetBytes(script)));
    }

    private static string Example(string page, string language)
    {
        var block = Regex.Match(File.ReadAllText(Repository.PathOf(page)), $"```{language}\n(.*?)```", RegexOptions.Singleline);
        Assert.True(block.Success, $"{page} has no example in {language}.");
        return block.Groups[1].Value;
    }

    private static Task<string> DotnetAsync(TempFolder folder, params string[] arguments) => RunAsync(Cli.Dotnet(folder.Path, arguments));

    private static async Task<string> RunAsync(ProcessStartInfo start, byte[]? input = null)
    {
        var result = await Cli.RunAsync(start, input);
        Assert.True(result.ExitCode == 0, result.Output + result.Error);
        return result.Output;
    }
}
