using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Resp;

/// <summary>A node and a real Redis, shared by tests that run one at a time.</summary>
public sealed class NodeAndRedis : IAsyncLifetime
{
    public const int MaxValueBytes = 16 << 20;

    internal NodeProcess Node { get; private set; } = null!;

    internal RedisProcess Redis { get; private set; } = null!;

    public async Task InitializeAsync()
    {
        Redis = await RedisProcess.StartAsync("--databases", "1");
        Node = await NodeProcess.StartAsync("--memory", "64MB");
    }

    public async Task DisposeAsync()
    {
        Redis.Dispose();
        await Node.DisposeAsync();
    }
}

[CollectionDefinition(nameof(NodeAndRedis))]
public sealed class SharedNodeAndRedis : ICollectionFixture<NodeAndRedis>;
