using CacheGrid.Node.Settings;
using CacheGrid.Platform;

namespace CacheGrid.Silo.Serve;

/// <summary>Keeps <c>--data</c> for one node. The lock is the operating system's, so it ends with the process however that ends.</summary>
internal sealed class DataFolder(NodeSettings settings) : IDisposable
{
    /// <summary>For the small files that a start writes beside its new log.</summary>
    private const int SlackBytes = 256 << 10;

    private FileStream? _lock;

    private string ReservePath => Path.Combine(settings.DataFolder!, "reserve");

    /// <summary>Also frees what the last run reserved.</summary>
    /// <exception cref="SettingsException">The folder is in use or cannot be written.</exception>
    public void Lock()
    {
        if (settings.DataFolder is not { } folder)
        {
            return;
        }

        // A node that could not remove an old snapshot would bring it back after later writes, so it does not start.
        try
        {
            // A snapshot holds content that tokens protect, so a new folder is its owner's alone.
            _ = OperatingSystem.IsWindows()
                ? Directory.CreateDirectory(folder)
                : Directory.CreateDirectory(folder, UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.UserExecute);
            File.Create(Path.Combine(folder, $"probe-{Guid.NewGuid():N}"), 0, FileOptions.DeleteOnClose).Dispose();
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            throw new SettingsException($"The data folder {folder} cannot be written: {failure.Message}");
        }

        try
        {
            _lock = new FileStream(Path.Combine(folder, "lock"), FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None);
        }
        catch (IOException)
        {
            throw new SettingsException($"The data folder {folder} is already in use by another node. Give each node its own --data.");
        }
        catch (UnauthorizedAccessException failure)
        {
            throw new SettingsException($"The data folder {folder} cannot be written: {failure.Message}");
        }

        File.Delete(ReservePath);
    }

    /// <summary>
    /// Sets room aside for the next start, which writes a new invalidation log before it removes the old, so that a disk that has
    /// filled does not stop it.
    /// </summary>
    public void Reserve()
    {
        // On a disk that is still full, this start may have kept some of the slack.
        var logBytes = settings.InvalidationLogCapacity;
        _ = settings.DataFolder is null || TryReserve(logBytes + SlackBytes) || TryReserve(logBytes + (SlackBytes / 4));
    }

    public void Dispose() => _lock?.Dispose();

    private bool TryReserve(long bytes)
    {
        try
        {
            using var file = File.OpenHandle(ReservePath, FileMode.Create, FileAccess.Write, preallocationSize: bytes);
            RandomAccess.SetLength(file, bytes);
            return true;
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            return false;
        }
    }
}
