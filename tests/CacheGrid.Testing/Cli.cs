using System.Diagnostics;
using System.Text;

namespace CacheGrid.Testing;

/// <summary>Runs the <c>cachegrid</c> program built beside the tests, or another program, to its end.</summary>
internal static class Cli
{
    private static readonly TimeSpan Deadline = TimeSpan.FromSeconds(120);

    /// <summary>Set CACHEGRID_TEST_PROGRAM to test a published or installed program instead.</summary>
    public static string Program { get; } =
        Environment.GetEnvironmentVariable("CACHEGRID_TEST_PROGRAM") ?? Path.Combine(AppContext.BaseDirectory, "cachegrid");

    public static Task<CliResult> RunAsync(params string[] arguments) => RunAsync(StartInfo(Program, arguments));

    /// <summary>The program sees none of this process's CACHEGRID_* variables; add those it should see.</summary>
    public static ProcessStartInfo StartInfo(string program, IEnumerable<string> arguments)
    {
        var start = new ProcessStartInfo(program, arguments)
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        foreach (var name in start.Environment.Keys.Where(name => name.StartsWith("CACHEGRID_", StringComparison.Ordinal)).ToList())
        {
            start.Environment.Remove(name);
        }

        return start;
    }

    /// <summary>Leaves no build server behind, which would keep the output open.</summary>
    public static ProcessStartInfo Dotnet(string folder, params string[] arguments)
    {
        var start = StartInfo("dotnet", arguments);
        start.WorkingDirectory = folder;
        start.Environment["DOTNET_CLI_USE_MSBUILD_SERVER"] = "0";
        start.Environment["MSBUILDDISABLENODEREUSE"] = "1";
        return start;
    }

    public static async Task<CliResult> RunAsync(ProcessStartInfo start, byte[]? input = null, TimeSpan? within = null)
    {
        var timeout = within ?? Deadline;
        using var process = Process.Start(start)!;
        using var deadline = new CancellationTokenSource(timeout);
        using var stopping = deadline.Token.Register(process.Kill);
        using var output = new MemoryStream();
        var reading = process.StandardOutput.BaseStream.CopyToAsync(output);
        var error = process.StandardError.ReadToEndAsync();
        try
        {
            await process.StandardInput.BaseStream.WriteAsync(input ?? []);
            process.StandardInput.Close();
        }
        catch (IOException)
        {
            // The program ended without reading its input; its exit code and error say why.
        }

        await Task.WhenAll(reading, error, process.WaitForExitAsync());
        return deadline.IsCancellationRequested
            ? throw new TimeoutException($"{start.FileName} did not end within {timeout.TotalSeconds} s.\n{await error}")
            : new CliResult(process.ExitCode, output.ToArray(), await error);
    }
}

internal sealed record CliResult(int ExitCode, byte[] OutputBytes, string Error)
{
    public string Output => Encoding.UTF8.GetString(OutputBytes);
}
