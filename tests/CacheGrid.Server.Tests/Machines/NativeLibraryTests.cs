using System.Text.RegularExpressions;
using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Machines;

/// <summary>Every native library that the program brings along must load on each platform in docs/deployment.md.</summary>
public sealed partial class NativeLibraryTests
{
    private static readonly string Runtimes = Path.Combine(Path.GetDirectoryName(Cli.Program)!, "runtimes");

    [Theory]
    [InlineData("linux-x64", 4 << 10)]
    [InlineData("linux-arm64", 64 << 10)]
    [InlineData("linux-musl-x64", 4 << 10)]
    [InlineData("linux-musl-arm64", 64 << 10)]
    public async Task Each_needs_no_glibc_after_2_28_and_fits_the_largest_pages(string platform, int pageBytes)
    {
        var names = Directory.GetFiles(Runtimes, "*.so", SearchOption.AllDirectories).Select(Path.GetFileName).Distinct().ToList();
        Assert.Contains("libe_sqlite3.so", names);

        foreach (var library in names.Select(name => Path.Combine(Runtimes, platform, "native", name!)))
        {
            var run = await Cli.RunAsync(Cli.StartInfo("readelf", ["--wide", "--version-info", "--segments", "--dynamic", library]));
            Assert.True(run.ExitCode == 0, run.Error);

            var newest = GlibcVersion().Matches(run.Output).Select(match => Version.Parse(match.Groups[1].Value)).Max();
            Assert.Equal(platform.Contains("musl"), newest is null);
            Assert.True(newest <= new Version(2, 28), $"{library} needs glibc {newest}.");
            Assert.InRange(Alignment().Matches(run.Output).Min(match => Convert.ToInt64(match.Groups[1].Value, 16)), pageBytes, 1 << 21);
            Assert.All(Needed().Matches(run.Output), needed => Assert.Matches(@"^(lib(c|m|dl|pthread|rt)\.|ld-)", needed.Groups[1].Value));
        }
    }

    [GeneratedRegex(@"GLIBC_([0-9.]+)")]
    private static partial Regex GlibcVersion();

    [GeneratedRegex(@"^ +LOAD .* 0x([0-9a-f]+)$", RegexOptions.Multiline)]
    private static partial Regex Alignment();

    [GeneratedRegex(@"\(NEEDED\).*\[(.*)\]")]
    private static partial Regex Needed();
}
