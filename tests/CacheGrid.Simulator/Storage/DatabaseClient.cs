using CacheGrid.Platform.State;
using CacheGrid.Simulator.Networks;
using CacheGrid.Simulator.Time;

namespace CacheGrid.Simulator.Storage;

/// <summary>One process's connection to its site's database. A call that gets no answer fails after 5 s, and may have run.</summary>
internal sealed class DatabaseClient(IStateStore database, string server, SimulatedProcess process, Network network) : IStateStore
{
    private static readonly TimeSpan CommandTimeout = TimeSpan.FromSeconds(5);

    /// <summary>Told the key of each write that took effect.</summary>
    public Action<string>? Written { get; init; }

    public Task<StoredState?> ReadAsync(string key) => CallAsync(() => database.ReadAsync(key).Result);

    public Task<long> ReadRevisionAsync(string key) => CallAsync(() => database.ReadRevisionAsync(key).Result);

    public Task<bool> TryWriteAsync(string key, byte[] value, long expectedRevision) => CallAsync(() =>
    {
        var isWritten = database.TryWriteAsync(key, value, expectedRevision).Result;
        if (isWritten)
        {
            Written?.Invoke(key);
        }

        return isWritten;
    });

    public Task WriteAsync(string key, byte[] value) => CallAsync(() => database.WriteAsync(key, value));

    public Task DeleteAsync(string key) => CallAsync(() => database.DeleteAsync(key));

    private Task<T> CallAsync<T>(Func<T> run)
    {
        var reply = new TaskCompletionSource<T>();
        process.After(CommandTimeout, () =>
        {
            if (!reply.Task.IsCompleted)
            {
                reply.SetException(new StateUnavailableException("The database does not answer.", new TimeoutException()));
            }
        });

        if (!process.IsDead)
        {
            network.Send(process.Machine, server, Answer, mayRepeat: false);
        }

        return reply.Task;

        void Answer()
        {
            var result = run();
            network.Send(server, process.Machine, () => process.Wake(() => reply.TrySetResult(result)));
        }
    }
}
