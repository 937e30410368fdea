namespace CacheGrid.Testing;

/// <summary>A real redis-server that keeps nothing on disk.</summary>
internal sealed class RedisProcess : PeerProcess
{
    private RedisProcess(string[] arguments)
        : base(
            "redis-server", "install the redis-server package", port => ["--bind", "127.0.0.1", "--port", port, "--save", "", .. arguments])
    {
    }

    /// <param name="arguments">Further settings, such as <c>"--maxmemory", "4mb"</c>.</param>
    public static Task<RedisProcess> StartAsync(params string[] arguments) => ListeningAsync(new RedisProcess(arguments));
}
