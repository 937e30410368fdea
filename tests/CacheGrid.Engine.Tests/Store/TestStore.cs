using System.Text;
using CacheGrid.Engine.Apps;
using CacheGrid.Engine.Entries;
using Microsoft.Extensions.Time.Testing;

namespace CacheGrid.Engine.Tests.Store;

/// <summary>A node's cache on a fake clock, with names as text. Disposing it checks the store's invariants.</summary>
internal sealed class TestStore : IDisposable
{
    public const int KB = 1 << 10;
    public const int MB = 1 << 20;

    private static readonly byte[] Zeros = new byte[64 * MB];

    public TestStore(long memoryBytes = 4 * MB, params AppSettings[] apps)
    {
        Cache = new NodeCache(memoryBytes, Time, seed: 7);
        Cache.Configure(apps);
    }

    public FakeTimeProvider Time { get; } = new(new DateTimeOffset(2025, 3, 1, 12, 0, 0, TimeSpan.Zero));

    public NodeCache Cache { get; }

    public long Now => Time.GetUtcNow().ToUnixTimeMilliseconds();

    public static AppSettings App(string name) => new() { Name = name, Prefix = name + "/" };

    public CacheApp this[string app] => Cache.Apps.Single(candidate => candidate.Settings.Name == app);

    /// <summary>As a node writes it: versioned by the time.</summary>
    public EntryInfo Info(long lifetimeMs = 0) => new(Now << 16, lifetimeMs == 0 ? 0 : Now + lifetimeMs, Now);

    public LockedEntry Open(string name) => Cache.Open(Encoding.UTF8.GetBytes(name));

    public bool Put(string name, int length, long lifetimeMs = 0) => Put(name, Zeros.AsSpan(0, length), Info(lifetimeMs));

    public bool Put(string name, ReadOnlySpan<byte> value, in EntryInfo info)
    {
        using var entry = Open(name);
        return entry.Put(value, info);
    }

    /// <summary>A counted get.</summary>
    public bool Get(string name)
    {
        using var entry = Open(name);
        entry.RecordGet();
        return entry.Exists;
    }

    /// <summary>A counted get, and a put if it misses.</summary>
    public bool Request(string name, int length)
    {
        var hit = Get(name);
        Assert.True(hit || Put(name, length));
        return hit;
    }

    public byte[]? Read(string name)
    {
        using var entry = Open(name);
        return entry.Exists ? entry.Entry.ToArray() : null;
    }

    public bool Contains(string name)
    {
        using var entry = Open(name);
        return entry.Exists;
    }

    public bool Remove(string name)
    {
        using var entry = Open(name);
        return entry.Remove();
    }

    /// <summary>Puts new 20-byte names until about this many bytes of values have been written, with upkeep now and then.</summary>
    public void Flood(string prefix, long bytes, int length, long lifetimeMs = 0)
    {
        for (var index = 0; index < bytes / length; index++)
        {
            Assert.True(Put(Name(prefix, index), length, lifetimeMs));
            if (index % (1 + (MB / 4 / length)) == 0)
            {
                Cache.Maintain();
            }
        }
    }

    public static string Name(string prefix, int index) => $"{prefix}{index}".PadRight(20, '.');

    /// <summary>The bytes of all names and values.</summary>
    public long Payload()
    {
        var (bytes, cursor) = (0L, 0ul);
        do
        {
            cursor = Cache.Scan(cursor, 1000, (in entry) => bytes += entry.Name.Length + entry.Length);
        }
        while (cursor != 0);
        return bytes;
    }

    public void Dispose()
    {
        StoreValidator.Check(Cache);
        Cache.Dispose();
    }
}
