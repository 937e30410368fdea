using CacheGrid.Testing;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Benchmarks.Soak;

internal sealed class RespDoor(Func<NodeProcess> node) : IDoor
{
    private RespClient? _connection;

    public byte[]?[] Get(string[] names) =>
        Run(Array.ConvertAll(names, name => new object[] { "GET", name }), reply => reply is { IsError: false } ? reply.Bytes : null);

    public CallResult[] Write(Write[] writes) => Run(
        Array.ConvertAll<Write, object[]>(writes, write => write switch
        {
            { Value: null } => ["DEL", write.Name],
            { Lifetime: { } seconds } => ["SET", write.Name, write.Value, "EX", seconds],
            _ => ["SET", write.Name, write.Value],
        }),
        reply => reply is null ? CallResult.Unknown : reply.IsError ? CallResult.Refused : CallResult.Ok);

    public void Dispose()
    {
        _connection?.Dispose();
        _connection = null;
    }

    private T[] Run<T>(object[][] commands, Func<RespReply?, T> read)
    {
        try
        {
            return [.. (_connection ??= new RespClient(node().Resp)).Pipeline(commands).Select(read)];
        }
        catch (Exception failure) when (RecordingClient.IsBroken(failure))
        {
            Dispose();
            return Array.ConvertAll(commands, _ => read(null));
        }
    }
}
