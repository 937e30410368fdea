using System.Collections.Concurrent;

namespace CacheGrid.Platform.State;

/// <summary>The state of a node that was given neither a data folder nor a database.</summary>
internal sealed class MemoryStateStore : IStateStore
{
    private readonly ConcurrentDictionary<string, StoredState> _values = new();

    public Task<StoredState?> ReadAsync(string key) => Task.FromResult(_values.GetValueOrDefault(key));

    public Task<long> ReadRevisionAsync(string key) => Task.FromResult(_values.GetValueOrDefault(key)?.Revision ?? 0);

    public Task<bool> TryWriteAsync(string key, byte[] value, long expectedRevision)
    {
        var next = new StoredState(value, expectedRevision + 1);
        return Task.FromResult(expectedRevision == 0
            ? _values.TryAdd(key, next)
            : _values.TryGetValue(key, out var current) && current.Revision == expectedRevision && _values.TryUpdate(key, next, current));
    }

    public Task WriteAsync(string key, byte[] value)
    {
        _values.AddOrUpdate(key, new StoredState(value, 1), (_, current) => new StoredState(value, current.Revision + 1));
        return Task.CompletedTask;
    }

    public Task DeleteAsync(string key)
    {
        _values.TryRemove(key, out _);
        return Task.CompletedTask;
    }
}
