using CacheGrid.Engine.Memory;
using CacheGrid.Node.Settings;
using CacheGrid.Platform;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Silo.Serve;

/// <summary>Holds the settings against what the machine allows, so that a node is told at its start and not killed later.</summary>
internal static partial class MachineFit
{
    /// <summary>A node that serves cannot do with less besides its entries, however much of the program the system pages out.</summary>
    private const long LeastExtraBytes = 96 << 20;

    private const int FewOpenFiles = 4096;

    /// <exception cref="SettingsException">The container would kill the node once its cache had filled.</exception>
    public static void Check(NodeSettings settings)
    {
        var limit = MachineLimits.MemoryBytes;
        if (MachineLimits.MemoryIsCapped && settings.MemoryBytes > limit - LeastExtraBytes)
        {
            throw new SettingsException(
                $"--memory {ByteSize.Format(settings.MemoryBytes)} cannot fit in the container's memory limit of {ByteSize.Format(limit)}. "
                + $"Lower it or raise the limit: allow the process {ByteSize.Format(AllowanceOf(settings))} more than --memory.");
        }
    }

    public static void Warn(NodeSettings settings, ILogger logger)
    {
        var (limit, allowance) = (MachineLimits.MemoryBytes, AllowanceOf(settings));
        if (settings.MemoryBytes > limit - allowance)
        {
            LogLittleMemory(logger, ByteSize.Format(settings.MemoryBytes), ByteSize.Format(allowance), ByteSize.Format(limit));
        }

        if (MachineLimits.OpenFiles is < FewOpenFiles and var files)
        {
            LogFewFiles(logger, files);
        }
    }

    private static long AllowanceOf(NodeSettings settings) => (settings.IsAlone && settings.Links.Count == 0 ? 200L : 256L) << 20;

    [LoggerMessage(
        LogLevel.Warning,
        "The node may run out of memory: it needs up to {Allowance} more than --memory {Memory}, and the process can have {Limit}.")]
    private static partial void LogLittleMemory(ILogger logger, string memory, string allowance, string limit);

    [LoggerMessage(
        LogLevel.Warning,
        "The process may open only {Files} files, so it takes few clients. Raise the limit with ulimit -n or LimitNOFILE.")]
    private static partial void LogFewFiles(ILogger logger, int files);
}
