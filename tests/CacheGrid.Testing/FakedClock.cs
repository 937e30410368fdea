using System.Globalization;

namespace CacheGrid.Testing;

/// <summary>A wall clock for a node's process that a test can set, with libfaketime. Its monotonic clocks stay real.</summary>
internal sealed class FakedClock : IDisposable
{
    private readonly TempFolder _folder = new();

    public FakedClock(TimeSpan ahead = default) => Set(ahead);

    /// <summary>For the node's environment.</summary>
    public Dictionary<string, string> Variables => new()
    {
        ["LD_PRELOAD"] = Directory.GetDirectories("/usr/lib").Select(folder => Path.Combine(folder, "faketime/libfaketimeMT.so.1"))
            .FirstOrDefault(File.Exists) ?? throw new FileNotFoundException("libfaketime is not installed. Run tests/install."),
        ["FAKETIME_TIMESTAMP_FILE"] = _folder["time"],
        ["FAKETIME_CACHE_DURATION"] = "1",
        ["FAKETIME_DONT_FAKE_MONOTONIC"] = "1",
        ["FAKETIME_FORCE_MONOTONIC_FIX"] = "0",
    };

    /// <summary>The process sees it within two seconds.</summary>
    public void Set(TimeSpan ahead)
    {
        File.WriteAllText(_folder["next"], ((long)ahead.TotalSeconds).ToString("+0;-0", CultureInfo.InvariantCulture) + "\n");
        File.Move(_folder["next"], _folder["time"], overwrite: true);
    }

    public void Dispose() => _folder.Dispose();
}
